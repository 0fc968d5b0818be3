/* For a program whose own drmIoctl comes before libdrm's. */
#pragma once

#include <dlfcn.h>

static inline int vsp_real_ioctl(int fd, unsigned long request, void *argument)
{
    int (*real)(int, unsigned long, void *) = dlsym(RTLD_NEXT, "drmIoctl");
    return real(fd, request, argument);
}
