/* VESPER_PRESENT, with which a user overrules how frames reach a server. */
#pragma once

enum vsp_present_setting {
    VSP_PRESENT_AUTO,
    VSP_PRESENT_IMPLICIT, /* the server waits for the fence on a dma-buf */
    VSP_PRESENT_BLIT,     /* it gets linear buffers, and not the images */
    VSP_PRESENT_SHM,      /* it gets no dma-bufs */
};

enum vsp_present_setting vsp_present_setting(void);
