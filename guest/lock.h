/*
 * A mutex whose uncontended path is inline, for the locks that every small call takes: calls into
 * libc would be a good part of its cost. All zero is unlocked, and it needs no finishing.
 */
#pragma once

#include <linux/futex.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "util.h"

enum vsp_lock_state {
    VSP_LOCK_FREE,
    VSP_LOCK_HELD,
    VSP_LOCK_WANTED, /* held, and another thread may be asleep on it */
};

struct vsp_lock {
    _Atomic uint32_t state;
};

static inline bool vsp_lock_try(struct vsp_lock *lock)
{
    uint32_t expected = VSP_LOCK_FREE;
    return atomic_compare_exchange_strong_explicit(&lock->state, &expected, VSP_LOCK_HELD,
                                                   memory_order_acquire, memory_order_relaxed);
}

static inline void vsp_lock(struct vsp_lock *lock)
{
    if (vsp_lock_try(lock))
        return;
    while (atomic_exchange_explicit(&lock->state, VSP_LOCK_WANTED, memory_order_acquire))
        syscall(SYS_futex, &lock->state, FUTEX_WAIT_PRIVATE, VSP_LOCK_WANTED, NULL);
}

static inline void vsp_unlock(struct vsp_lock *lock)
{
    if (atomic_exchange_explicit(&lock->state, VSP_LOCK_FREE, memory_order_release) ==
        VSP_LOCK_WANTED)
        syscall(SYS_futex, &lock->state, FUTEX_WAKE_PRIVATE, 1);
}
