/* The primitives that the generated encoders and decoders are made of. */
#pragma once

#include <string.h>
#include <vulkan/vulkan_core.h>

#include "protocol/stream.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "Venus is little-endian");

#define VSP_INLINE static inline __attribute__((always_inline))

/* Sizes stop growing here: too large to send, and too small for a sum to wrap. */
#define VSP_SIZE_CEILING (SIZE_MAX / 2)

static inline size_t vsp_array_size(uint64_t count, size_t item_size)
{
    size_t size = 0;
    bool wrapped = __builtin_mul_overflow(count, item_size, &size);
    return wrapped || size > VSP_SIZE_CEILING / 2 ? VSP_SIZE_CEILING / 2 : size;
}

static inline bool vsp_dialect_has(const struct vsp_dialect *dialect, uint32_t extension)
{
    return dialect->extensions[extension / 32] >> (extension % 32) & 1;
}

/* Whether the host can decode a struct of this type in the chain of one parent. */
typedef bool vsp_chain_filter(const struct vsp_dialect *dialect, uint32_t type);

/* Runs the block that follows if `size` more bytes fit, with `at` pointing to them. */
// NOLINTBEGIN(bugprone-macro-parentheses)
#define VSP_WRITE(writer, at, size)                                            \
    if (__builtin_expect(((writer)->used += (size)) <= (writer)->capacity, 1)) \
        for (uint8_t *at = (writer)->data + (writer)->used - (size), *once = at; once; once = NULL)

/* Runs the block that follows if `size` more bytes are there, with `at` pointing to them. */
#define VSP_READ(reader, at, size) for (const uint8_t *at = vsp_take(reader, size); at; at = NULL)
// NOLINTEND(bugprone-macro-parentheses)

VSP_INLINE void vsp_put32(uint8_t *at, uint32_t value)
{
    memcpy(at, &value, sizeof(value));
}

VSP_INLINE void vsp_put64(uint8_t *at, uint64_t value)
{
    memcpy(at, &value, sizeof(value));
}

/* The host's device has no swapchains, and so no layout for presenting. */
VSP_INLINE VkImageLayout vsp_host_layout(VkImageLayout layout)
{
    return layout == VK_IMAGE_LAYOUT_PRESENT_SRC_KHR ? VK_IMAGE_LAYOUT_GENERAL : layout;
}

/* Items that are the same in memory and on the wire, and their padding. */
void vsp_write_array(struct vsp_writer *writer, const void *items, uint64_t count, size_t size);

/* The same, for a constant size. Most arrays have one word or item, or none, and need no call. */
VSP_INLINE void vsp_write_items(struct vsp_writer *writer, const void *items, uint64_t count,
                                size_t size)
{
    const size_t few = size < 4 ? 4 / size : 1;
    if (count == few && few * size % 4 == 0) {
        VSP_WRITE(writer, at, few * size) {
            memcpy(at, items, few * size);
        }
    } else if (count) {
        vsp_write_array(writer, items, count, size);
    }
}

/* Pointers or size_t values, which have 64 bits on the wire. */
void vsp_write_words(struct vsp_writer *writer, const void *items, size_t count);

/* With its length. It may be null. */
void vsp_write_string(struct vsp_writer *writer, const char *string);

typedef void vsp_link_writer(struct vsp_writer *writer, const VkBaseInStructure *link);

/* A struct's sType, and what the filter lets through of its chain. */
void vsp_write_chain(struct vsp_writer *writer, VkStructureType type, const void *chain,
                     vsp_chain_filter *filter, vsp_link_writer *write_link);

/* The same, with no call for a struct that has no chain. A null filter lets nothing through. */
// NOLINTNEXTLINE(misc-no-recursion): see vsp_write_chain
VSP_INLINE void vsp_write_head(struct vsp_writer *writer, VkStructureType type, const void *chain,
                               vsp_chain_filter *filter, vsp_link_writer *write_link)
{
    if (filter && chain) {
        vsp_write_chain(writer, type, chain, filter, write_link);
        return;
    }
    VSP_WRITE(writer, at, 12) {
        vsp_put32(at, type);
        vsp_put64(at + 4, 0);
    }
}

static inline uint32_t vsp_get32(const uint8_t *at)
{
    uint32_t value = 0;
    memcpy(&value, at, sizeof(value));
    return value;
}

static inline uint64_t vsp_get64(const uint8_t *at)
{
    uint64_t value = 0;
    memcpy(&value, at, sizeof(value));
    return value;
}

/* Fails the reader unless the condition holds. Gives whether all is still well. */
static inline bool vsp_require(struct vsp_reader *reader, bool condition)
{
    reader->failed |= !condition;
    return !reader->failed;
}

/* A size or a pointer. Past what a 32-bit guest can hold, it is the most that it can. */
static inline size_t vsp_narrow(uint64_t value)
{
    return value == (size_t)value ? (size_t)value : SIZE_MAX;
}

/* The next bytes, or null. The host can still change them: load each once. */
const uint8_t *vsp_take(struct vsp_reader *reader, size_t size);

uint64_t vsp_read64(struct vsp_reader *reader);

/* Whether an item follows, which it must exactly if the request had a pointer for it. */
bool vsp_read_presence(struct vsp_reader *reader, const void *pointer);

/* The length of an array that has room for `room` items, and that the reply says has `stated`. */
size_t vsp_read_length(struct vsp_reader *reader, size_t room, size_t stated);

void vsp_read_array(struct vsp_reader *reader, void *items, size_t count, size_t size);

typedef void vsp_link_reader(struct vsp_reader *reader, VkBaseOutStructure *link);

/* The counterpart of vsp_write_head. The reply must have the very chain that was sent. */
void vsp_read_head(struct vsp_reader *reader, VkStructureType type, const void *chain,
                   vsp_chain_filter *filter, vsp_link_reader *read_link);
