/* Editing a pNext chain, when the application's own must stay as it is. */
#pragma once

#include "vulkan/object.h"

/* A writable, shallow copy of a chain, without the structs that the protocol does not know. */
void *vsp_chain_copy(struct vsp_scratch *scratch, const void *chain);

/* Unlinks a struct from a writable chain, given the address of its head. Returns it, or null. */
void *vsp_chain_remove(const void **chain, VkStructureType type);

/* Copies what follows sType and pNext, in structs of that size. */
void vsp_copy_members(void *to, const void *from, size_t size);
