#include "protocol/wire.h"

static size_t padded(size_t size)
{
    return (size + 3) & ~(size_t)3;
}

static void write64(struct vsp_writer *writer, uint64_t value)
{
    VSP_WRITE(writer, at, 8) {
        vsp_put64(at, value);
    }
}

void vsp_write_array(struct vsp_writer *writer, const void *items, uint64_t count, size_t size)
{
    if (!count || writer->used > VSP_SIZE_CEILING)
        return;
    size_t length = vsp_array_size(count, size);
    VSP_WRITE(writer, at, padded(length)) {
        vsp_put32(at + padded(length) - 4, 0);
        memcpy(at, items, length);
    }
}

void vsp_write_words(struct vsp_writer *writer, const void *items, size_t count)
{
    if (sizeof(size_t) == sizeof(uint64_t)) {
        vsp_write_array(writer, items, count, sizeof(uint64_t));
        return;
    }
    for (size_t i = 0; i < count; i++)
        write64(writer, vsp_get32((const uint8_t *)items + i * sizeof(uint32_t)));
}

void vsp_write_string(struct vsp_writer *writer, const char *string)
{
    size_t length = string ? strlen(string) + 1 : 0;
    write64(writer, length);
    vsp_write_array(writer, string, length, 1);
}

static VkBaseOutStructure *first_known(const void *chain, vsp_chain_filter *filter,
                                       const struct vsp_dialect *dialect)
{
    VkBaseOutStructure *link = filter ? (VkBaseOutStructure *)chain : NULL;
    while (link && !filter(dialect, link->sType))
        link = link->pNext;
    return link;
}

// NOLINTNEXTLINE(misc-no-recursion): a link's members come after the rest of its chain
void vsp_write_chain(struct vsp_writer *writer, VkStructureType type, const void *chain,
                     vsp_chain_filter *filter, vsp_link_writer *write_link)
{
    const VkBaseOutStructure *link = first_known(chain, filter, writer->dialect);
    VSP_WRITE(writer, at, 12) {
        vsp_put32(at, type);
        vsp_put64(at + 4, link != NULL);
    }
    if (link) {
        vsp_write_head(writer, link->sType, link->pNext, filter, write_link);
        write_link(writer, (const VkBaseInStructure *)link);
    }
}

const uint8_t *vsp_take(struct vsp_reader *reader, size_t size)
{
    if (!vsp_require(reader, size <= reader->size - reader->used))
        return NULL;
    reader->used += size;
    return reader->data + reader->used - size;
}

uint64_t vsp_read64(struct vsp_reader *reader)
{
    const uint8_t *at = vsp_take(reader, 8);
    return at ? vsp_get64(at) : 0;
}

bool vsp_read_presence(struct vsp_reader *reader, const void *pointer)
{
    return vsp_require(reader, vsp_read64(reader) == (pointer != NULL)) && pointer;
}

size_t vsp_read_length(struct vsp_reader *reader, size_t room, size_t stated)
{
    uint64_t length = vsp_read64(reader);
    return vsp_require(reader, length <= room && length == (room ? stated : 0)) ? length : 0;
}

void vsp_read_array(struct vsp_reader *reader, void *items, size_t count, size_t size)
{
    if (!count)
        return;
    size_t length = vsp_array_size(count, size);
    VSP_READ(reader, at, padded(length)) {
        memcpy(items, at, length);
    }
}

// NOLINTNEXTLINE(misc-no-recursion): as deep as the guest's own chain, whatever the host says
void vsp_read_head(struct vsp_reader *reader, VkStructureType type, const void *chain,
                   vsp_chain_filter *filter, vsp_link_reader *read_link)
{
    VkBaseOutStructure *link = first_known(chain, filter, reader->dialect);
    VSP_READ(reader, at, 4) {
        vsp_require(reader, vsp_get32(at) == (uint32_t)type);
    }
    if (vsp_read_presence(reader, link)) {
        vsp_read_head(reader, link->sType, link->pNext, filter, read_link);
        read_link(reader, link);
    }
}
