#include "vulkan/present_setting.h"

#include <stdatomic.h>
#include <strings.h>

#include "util/log.h"

enum vsp_present_setting vsp_present_setting(void)
{
    static const char *const names[] = {
        [VSP_PRESENT_AUTO] = "auto",
        [VSP_PRESENT_IMPLICIT] = "implicit",
        [VSP_PRESENT_BLIT] = "blit",
        [VSP_PRESENT_SHM] = "shm",
    };
    const char *value = vsp_setting("VESPER_PRESENT");
    for (size_t i = 0; value && i < VSP_LENGTH(names); i++) {
        if (strcasecmp(value, names[i]) == 0)
            return (enum vsp_present_setting)i;
    }
    static atomic_flag said = ATOMIC_FLAG_INIT;
    if (value && !atomic_flag_test_and_set(&said))
        vsp_log(VSP_LOG_ERROR, "VESPER_PRESENT=%s is ignored; use auto, implicit, blit or shm",
                value);
    return VSP_PRESENT_AUTO;
}
