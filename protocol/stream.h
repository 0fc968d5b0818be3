/* The two ends of the wire: a writer for commands, and a reader for replies. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* What a host's decoder knows, from its capset. */
struct vsp_dialect {
    uint32_t registry_version;
    uint32_t protocol_version;
    uint32_t extensions[32]; /* extension number N is bit N % 32 of word N / 32 */
};

/*
 * A writer never stores past its capacity, but goes on counting. So a command is encoded once if
 * it fits; if not, `used` says how much room a second try needs.
 */
struct vsp_writer {
    uint8_t *data;
    size_t used;
    size_t capacity;
    const struct vsp_dialect *dialect;
};

static inline bool vsp_writer_overflowed(const struct vsp_writer *writer)
{
    return writer->used > writer->capacity;
}

/*
 * The host's core keeps the cache lines that it has read, and a store to one must wait for it. So a
 * writer asks for lines this far ahead. The address need not be valid.
 */
#define VSP_CLAIM_DISTANCE 1024

static inline void vsp_claim_line(uintptr_t address)
{
#ifdef __x86_64__
    __asm__("prefetchw (%0)" : : "r"(address)); /* the builtin gives a read's prefetch here */
#else
    __builtin_prefetch((const void *)address, 1); // NOLINT(performance-no-int-to-ptr)
#endif
}

/* A reader that meets the end, or anything else that is wrong, gives zeros and sets `failed`. */
struct vsp_reader {
    const uint8_t *data;
    size_t used;
    size_t size;
    bool failed;
    const struct vsp_dialect *dialect;
};

#define VSP_COMMAND_REPLY 1U
