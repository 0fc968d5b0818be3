/* Small tools that every layer uses: arithmetic, the clock, and an intrusive list. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>

#define VSP_MIN(a, b) ((a) < (b) ? (a) : (b))
#define VSP_MAX(a, b) ((a) > (b) ? (a) : (b))
#define VSP_LENGTH(array) (sizeof(array) / sizeof((array)[0]))
/* An entry point that programs call in long runs takes in all that it calls, but for slow paths. */
#define VSP_HOT __attribute__((flatten))
#define VSP_SLOW_PATH __attribute__((noinline))

#define VSP_PRINTF(format_index) __attribute__((format(printf, (format_index), (format_index) + 1)))

/* The alignment is a power of two. */
static inline uint64_t vsp_align(uint64_t value, uint64_t alignment)
{
    return (value + alignment - 1) & ~(alignment - 1);
}

/* Times are nanoseconds on CLOCK_MONOTONIC. */
#define VSP_US UINT64_C(1000)
#define VSP_MS (1000 * VSP_US)
#define VSP_SECOND (1000 * VSP_MS)
#define VSP_FOREVER UINT64_MAX

static inline uint64_t vsp_nanoseconds(struct timespec time)
{
    return (uint64_t)time.tv_sec * VSP_SECOND + (uint64_t)time.tv_nsec;
}

static inline uint64_t vsp_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return vsp_nanoseconds(now);
}

static inline uint64_t vsp_deadline(uint64_t timeout)
{
    if (timeout == VSP_FOREVER)
        return VSP_FOREVER;
    uint64_t now = vsp_now();
    return timeout > VSP_FOREVER - now ? VSP_FOREVER : now + timeout;
}

static inline struct timespec vsp_timespec(uint64_t time)
{
    return (struct timespec){(time_t)(time / VSP_SECOND), (long)(time % VSP_SECOND)};
}

/* A circular list. Its head is a link that belongs to no item. */
struct vsp_list {
    struct vsp_list *prev, *next;
};

static inline void vsp_list_init(struct vsp_list *list)
{
    list->prev = list->next = list;
}

static inline bool vsp_list_is_empty(const struct vsp_list *list)
{
    return list->next == list;
}

static inline void vsp_list_append(struct vsp_list *list, struct vsp_list *link)
{
    link->prev = list->prev;
    link->next = list;
    list->prev->next = link;
    list->prev = link;
}

static inline void vsp_list_remove(struct vsp_list *link)
{
    link->prev->next = link->next;
    link->next->prev = link->prev;
    vsp_list_init(link);
}

static inline void *vsp_list_item(const struct vsp_list *list, struct vsp_list *link, size_t offset)
{
    return link == list ? NULL : (char *)link - offset;
}

/* Items keep their link in a member called "link". These give null at the list's end. */
#define vsp_list_first(list, type) ((type *)vsp_list_item(list, (list)->next, offsetof(type, link)))
#define vsp_list_last(list, type) ((type *)vsp_list_item(list, (list)->prev, offsetof(type, link)))
#define vsp_list_next(list, type, item) \
    ((type *)vsp_list_item(list, (item)->link.next, offsetof(type, link)))

/* Declares `item`. The body may remove it, and no other. */
// NOLINTBEGIN(bugprone-macro-parentheses)
#define vsp_list_for_each(type, item, list)                     \
    for (type *item = vsp_list_first(list, type), *item##_next; \
         item && (item##_next = vsp_list_next(list, type, item), true); item = item##_next)
// NOLINTEND(bugprone-macro-parentheses)
