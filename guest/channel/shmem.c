#include "channel/shmem.h"

#include <stdlib.h>

#define ARENA_SIZE ((size_t)4 << 20)
#define MAX_SPARE_SIZE ((size_t)16 << 20)

static void destroy_whole(struct vsp_shmem_pool *pool, struct vsp_shmem *shmem)
{
    struct vsp_transport *transport = pool->link->transport;
    if (shmem)
        transport->ops->destroy_blob(transport, &shmem->blob);
    free(shmem);
}

/* A block with a blob of its own. Once it is mapped the host has it, so any ring may name it. */
static struct vsp_shmem *create_whole(struct vsp_shmem_pool *pool, size_t size)
{
    struct vsp_transport *transport = pool->link->transport;
    struct vsp_shmem *shmem = vsp_link_is_lost(pool->link) ? NULL : calloc(1, sizeof(*shmem));
    if (!shmem)
        return NULL;

    shmem->size = (size_t)vsp_align(size, VSP_BLOB_ALIGNMENT);
    VkResult result =
        transport->ops->create_blob(transport, 0, shmem->size, VSP_BLOB_MAPPABLE, &shmem->blob);
    if (result == VK_SUCCESS)
        result = transport->ops->map_blob(transport, &shmem->blob);
    if (result != VK_SUCCESS) {
        if (result == VK_ERROR_DEVICE_LOST)
            vsp_link_lose(pool->link, "the host closed the connection, or broke its protocol");
        destroy_whole(pool, shmem);
        return NULL;
    }
    shmem->data = shmem->blob.map;
    shmem->resource = shmem->blob.resource;
    return shmem;
}

static unsigned order_of(size_t size)
{
    if (size <= (size_t)1 << VSP_SHMEM_MIN_ORDER)
        return VSP_SHMEM_MIN_ORDER;
    return 64 - (unsigned)__builtin_clzll(size - 1);
}

static struct vsp_shmem *carve(struct vsp_shmem_pool *pool, size_t size)
{
    struct vsp_shmem *arena = vsp_list_last(&pool->arenas, struct vsp_shmem);
    if (!arena || size > arena->size - pool->arena_used) {
        arena = create_whole(pool, ARENA_SIZE);
        if (!arena)
            return NULL;
        vsp_list_append(&pool->arenas, &arena->link);
        pool->arena_used = 0;
    }

    struct vsp_shmem *shmem = calloc(1, sizeof(*shmem));
    if (shmem) {
        shmem->data = arena->data + pool->arena_used;
        shmem->size = size;
        shmem->resource = arena->resource;
        shmem->offset = pool->arena_used;
        pool->arena_used += size;
    }
    return shmem;
}

struct vsp_shmem *vsp_shmem_create(struct vsp_shmem_pool *pool, size_t size)
{
    if (size > VSP_SHMEM_MAX_SIZE)
        return NULL;

    struct vsp_shmem *shmem = NULL;
    unsigned order = order_of(size);
    vsp_link_lock(pool->link, &pool->lock);
    if (order <= VSP_SHMEM_MAX_ORDER) {
        shmem = vsp_list_last(&pool->free[order], struct vsp_shmem);
        if (shmem)
            vsp_list_remove(&shmem->link);
        else
            shmem = carve(pool, (size_t)1 << order);
    } else if (pool->spare && pool->spare->size >= size) {
        shmem = pool->spare;
        pool->spare = NULL;
    }
    vsp_link_unlock(pool->link, &pool->lock);

    if (!shmem && order > VSP_SHMEM_MAX_ORDER)
        shmem = create_whole(pool, size);
    if (shmem)
        shmem->lost = NULL;
    return shmem;
}

void vsp_shmem_destroy(struct vsp_shmem_pool *pool, struct vsp_shmem *shmem)
{
    if (!shmem)
        return;

    struct vsp_shmem *unwanted = shmem;
    vsp_link_lock(pool->link, &pool->lock);
    if (!shmem->blob.map) {
        vsp_list_append(&pool->free[order_of(shmem->size)], &shmem->link);
        unwanted = NULL;
    } else if (shmem->size <= MAX_SPARE_SIZE) {
        unwanted = pool->spare;
        pool->spare = shmem;
    }
    vsp_link_unlock(pool->link, &pool->lock);
    destroy_whole(pool, unwanted);
}

void vsp_shmem_pool_init(struct vsp_shmem_pool *pool, struct vsp_link *link)
{
    *pool = (struct vsp_shmem_pool){.link = link};
    pthread_mutex_init(&pool->lock, NULL);
    vsp_list_init(&pool->arenas);
    for (size_t i = 0; i < VSP_LENGTH(pool->free); i++)
        vsp_list_init(&pool->free[i]);
}

void vsp_shmem_pool_finish(struct vsp_shmem_pool *pool)
{
    for (size_t i = 0; i < VSP_LENGTH(pool->free); i++) {
        vsp_list_for_each(struct vsp_shmem, shmem, &pool->free[i])
            free(shmem);
    }
    vsp_list_for_each(struct vsp_shmem, arena, &pool->arenas)
        destroy_whole(pool, arena);
    destroy_whole(pool, pool->spare);
    pthread_mutex_destroy(&pool->lock);
}
