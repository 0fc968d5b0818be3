#include "vulkan/chain.h"

#include "protocol/codec.h"

VSP_SLOW_PATH void *vsp_chain_copy(struct vsp_scratch *scratch, const void *chain)
{
    VkBaseOutStructure head = {0};
    VkBaseOutStructure *last = &head;
    vsp_chain_for_each(item, chain) {
        size_t size = vsp_struct_size(item->sType);
        VkBaseOutStructure *copy = size ? vsp_scratch_copy(scratch, item, 1, size) : NULL;
        if (!copy)
            continue;
        copy->pNext = NULL;
        last->pNext = copy;
        last = copy;
    }
    return head.pNext;
}

void *vsp_chain_remove(const void **chain, VkStructureType type)
{
    VkBaseOutStructure *previous = NULL;
    vsp_chain_for_each(item, *chain) {
        if (item->sType == type) {
            if (previous)
                previous->pNext = item->pNext;
            else
                *chain = item->pNext;
            return item;
        }
        previous = item;
    }
    return NULL;
}

void vsp_copy_members(void *to, const void *from, size_t size)
{
    memcpy((VkBaseOutStructure *)to + 1, (const VkBaseOutStructure *)from + 1,
           size - sizeof(VkBaseOutStructure));
}
