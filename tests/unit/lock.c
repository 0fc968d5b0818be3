/* The inline mutex. */
#include "lock.h"
#include "os.h"
#include "tool/client/client.h"
#include "tool/runner/case.h"

#define THREADS 4
#define TURNS 20000

static struct vsp_lock lock;
static volatile unsigned count;

static void *add(void *data)
{
    for (unsigned turn = 0; turn < TURNS; turn++) {
        vsp_lock(&lock);
        unsigned before = count;
        if (turn % 1000 == 0)
            vsp_sleep_ms(1); /* so that the others go to sleep on it */
        count = before + 1;
        vsp_unlock(&lock);
    }
    return NULL;
}

VSP_TEST(threads_hold_the_lock_one_at_a_time_and_all_are_woken)
{
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        VSP_EXPECT_EQ(pthread_create(&threads[i], NULL, add, NULL), 0);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    VSP_EXPECT_EQ(count, THREADS * TURNS);
}

VSP_TEST(a_try_fails_only_while_the_lock_is_held)
{
    VSP_EXPECT(vsp_lock_try(&lock));
    VSP_EXPECT(!vsp_lock_try(&lock));
    vsp_unlock(&lock);
    VSP_EXPECT(vsp_lock_try(&lock));
}
