/* Zink's implicit sync: it exports a semaphore, and then the memory that the work has written. */
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

#include "client/client.h"
#include "client/runner/case.h"

#define DMA_BUF VK_EXTERNAL_MEMORY_HANDLE_TYPE_DMA_BUF_BIT_EXT
#define ZINK "mesa zink"

static void *release_soon(void *work)
{
    vsp_sleep_ms(100);
    vsp_work_release(work);
    return NULL;
}

/* Whether the work had ended by the time that the memory's fd came. */
static bool hand_over(const char *engine, bool is_released)
{
    struct vsp_gpu gpu;
    vsp_gpu_init(&gpu, &(struct vsp_gpu_options){.share_images = true, .engine_name = engine});
    const VkExportMemoryAllocateInfo export = {VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO,
                                               .handleTypes = DMA_BUF};
    const VkMemoryGetFdInfoKHR info = {
        .sType = VK_STRUCTURE_TYPE_MEMORY_GET_FD_INFO_KHR,
        .memory = vsp_gpu_allocate(&gpu, (VkMemoryRequirements){65536, 0, UINT32_MAX}, 0, &export),
        .handleType = DMA_BUF,
    };
    VkSemaphore rendered = vsp_make_semaphore(&gpu, VSP_SYNC_FD);
    struct vsp_work work;
    vsp_work_init(&work, &gpu, VSP_WORK_HELD);
    VSP_VK(vsp_work_submit(&work, gpu.queue, (struct vsp_submission){.signal = rendered}));

    int sync_file, dma_buf;
    VSP_VK(vsp_export_semaphore(&gpu, rendered, VSP_SYNC_FD, &sync_file));
    VSP_EXPECT(!vsp_work_is_done(&work));
    pthread_t thread;
    if (is_released)
        VSP_EXPECT_EQ(pthread_create(&thread, NULL, release_soon, &work), 0);
    VSP_GPU_PROC(&gpu, vkGetMemoryFdKHR);
    VSP_VK(vkGetMemoryFdKHR(gpu.device, &info, &dma_buf));
    bool has_ended = vsp_work_is_done(&work);

    if (is_released)
        pthread_join(thread, NULL);
    vsp_work_release(&work);
    VSP_VK(vkDeviceWaitIdle(gpu.device));
    close(sync_file);
    close(dma_buf);
    vsp_work_finish(&work, &gpu);
    vkDestroySemaphore(gpu.device, rendered, NULL);
    vkFreeMemory(gpu.device, info.memory, NULL);
    vsp_gpu_finish(&gpu);
    return has_ended;
}

static size_t count_warnings(void)
{
    return vsp_case_count_lines("Zink gets a dma-buf before");
}

VSP_TEST(zink_gets_its_dma_buf_once_it_is_rendered)
{
    setenv("VESPER_LOG", "warn", 1);
    bool has_ended = hand_over(ZINK, true);
    VSP_EXPECT_EQ(count_warnings(), !has_ended); /* a busy machine may outlast its patience */
}

VSP_TEST(work_that_does_not_end_does_not_hang_it)
{
    setenv("VESPER_LOG", "warn", 1);
    VSP_EXPECT(!hand_over(ZINK, false));
    VSP_EXPECT_EQ(count_warnings(), 1);
}

VSP_TEST(no_other_engine_waits_nor_zink_with_a_server_that_does)
{
    setenv("VESPER_LOG", "warn", 1);
    VSP_EXPECT(!hand_over("wlroots", false));
    setenv("VESPER_PRESENT", "implicit", 1);
    VSP_EXPECT(!hand_over(ZINK, false));
    VSP_EXPECT_EQ(count_warnings(), 0);
}
