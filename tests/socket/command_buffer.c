/* Command pools and buffers: what is recorded runs, what is reset does not. */
#include <pthread.h>
#include <string.h>

#include "tests/support/probe.h"

#define WORDS 20000 /* enough fills to send several chunks */
#define THREADS 4

static struct vsp_gpu gpu;
static struct vsp_mapped target;

static void set_up(const struct vsp_gpu_options *options, uint32_t words)
{
    vsp_gpu_init(&gpu, options);
    vsp_mapped_init(&target, &gpu, (VkDeviceSize)words * sizeof(uint32_t));
}

static void tear_down(void)
{
    vsp_mapped_finish(&target, &gpu);
    vsp_gpu_finish(&gpu);
}

static VkCommandPool make_pool(const VkAllocationCallbacks *allocator)
{
    const VkCommandPoolCreateInfo info = {
        .sType = VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO,
        .queueFamilyIndex = gpu.family,
    };
    VkCommandPool pool;
    VSP_VK(vkCreateCommandPool(gpu.device, &info, allocator, &pool));
    return pool;
}

static VkCommandBuffer allocate(VkCommandPool pool, VkCommandBufferLevel level)
{
    const VkCommandBufferAllocateInfo info = {VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, NULL,
                                              pool, level, 1};
    VkCommandBuffer commands;
    VSP_VK(vkAllocateCommandBuffers(gpu.device, &info, &commands));
    return commands;
}

static VkCommandBuffer begin(VkCommandBuffer commands, VkCommandBufferUsageFlags flags,
                             const VkCommandBufferInheritanceInfo *inheritance)
{
    const VkCommandBufferBeginInfo info = {VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO, NULL, flags,
                                           inheritance};
    VSP_VK(vkBeginCommandBuffer(commands, &info));
    return commands;
}

/* A command for each word, which sets it to its index plus one. */
static void fill(VkCommandBuffer commands, uint32_t first, uint32_t count)
{
    for (uint32_t i = first; i < first + count; i++)
        vkCmdFillBuffer(commands, target.buffer, (VkDeviceSize)i * 4, 4, i + 1);
}

static void expect_filled_alone(uint32_t first, uint32_t count)
{
    const uint32_t *words = target.data;
    for (uint32_t i = 0; i < target.size / 4; i++)
        VSP_EXPECT_EQ(words[i], i >= first && i - first < count ? i + 1 : 0);
}

static void run(VkCommandBuffer commands)
{
    vsp_commands_end(commands);
    vsp_submit_and_wait(&gpu, gpu.queue, commands);
}

static void run_secondaries(uint32_t count, const VkCommandBuffer *secondaries)
{
    VkCommandBuffer primary = vsp_commands_begin(&gpu);
    vkCmdExecuteCommands(primary, count, secondaries);
    run(primary);
}

VSP_TEST(a_million_commands_arrive_intact)
{
    const uint32_t count = 1000000;
    set_up(NULL, count);
    VkCommandBuffer commands = vsp_commands_begin(&gpu);
    fill(commands, 0, count);
    run(commands);
    expect_filled_alone(0, count);
    tear_down();
}

VSP_TEST(a_command_larger_than_a_chunk_arrives_intact)
{
    enum {
        REGIONS = 100000
    };
    static VkBufferCopy regions[REGIONS];
    set_up(NULL, REGIONS);
    struct vsp_mapped source;
    vsp_mapped_init(&source, &gpu, target.size);
    for (uint32_t i = 0; i < REGIONS; i++) {
        ((uint32_t *)source.data)[i] = i + 1;
        regions[i] = (VkBufferCopy){(VkDeviceSize)i * 4, (VkDeviceSize)i * 4, 4};
    }

    VkCommandBuffer commands = vsp_commands_begin(&gpu);
    fill(commands, 0, 1);
    vkCmdCopyBuffer(commands, source.buffer, target.buffer, REGIONS - 2, regions + 1);
    fill(commands, REGIONS - 1, 1);
    run(commands);
    expect_filled_alone(0, REGIONS);
    vsp_mapped_finish(&source, &gpu);
    tear_down();
}

VSP_TEST(a_buffer_reset_drops_a_recording_in_progress)
{
    set_up(NULL, WORDS);
    VkCommandBuffer commands = vsp_commands_begin(&gpu);
    fill(commands, 0, WORDS);
    VSP_VK(vkResetCommandBuffer(commands, 0));
    fill(begin(commands, 0, NULL), 5, 3);
    run(commands);
    expect_filled_alone(5, 3);
    tear_down();
}

VSP_TEST(a_pool_reset_drops_every_recording)
{
    set_up(NULL, WORDS);
    VkCommandPool pool = make_pool(NULL);
    VkCommandBuffer ended = allocate(pool, VK_COMMAND_BUFFER_LEVEL_PRIMARY);
    VkCommandBuffer open = allocate(pool, VK_COMMAND_BUFFER_LEVEL_PRIMARY);
    fill(begin(ended, 0, NULL), 0, WORDS);
    vsp_commands_end(ended);
    fill(begin(open, 0, NULL), 0, WORDS);

    VSP_VK(vkResetCommandPool(gpu.device, pool, VK_COMMAND_POOL_RESET_RELEASE_RESOURCES_BIT));
    fill(begin(ended, 0, NULL), 1, 1);
    fill(begin(open, 0, NULL), 2, 1);
    run(ended);
    run(open);
    expect_filled_alone(1, 2);
    vkDestroyCommandPool(gpu.device, pool, NULL);
    tear_down();
}

VSP_TEST(beginning_again_replaces_the_recording)
{
    set_up(NULL, WORDS);
    VkCommandBuffer commands = vsp_commands_begin(&gpu);
    fill(commands, 0, WORDS);
    vsp_commands_end(commands);
    fill(begin(commands, 0, NULL), 7, 1);
    run(commands);
    expect_filled_alone(7, 1);

    memset(target.data, 0, (size_t)target.size);
    vsp_submit_and_wait(&gpu, gpu.queue, commands);
    expect_filled_alone(7, 1);
    tear_down();
}

VSP_TEST(a_buffer_that_is_freed_while_recording_leaves_nothing_to_the_next)
{
    set_up(NULL, WORDS);
    VkCommandBuffer freed[] = {VK_NULL_HANDLE, vsp_commands_begin(&gpu)};
    struct vsp_mapped gone;
    vsp_mapped_init(&gone, &gpu, 4);
    fill(freed[1], 0, WORDS);
    vkCmdFillBuffer(freed[1], gone.buffer, 0, 4, 0);
    vsp_mapped_finish(&gone, &gpu);
    vkFreeCommandBuffers(gpu.device, gpu.pool, VSP_LENGTH(freed), freed);

    VkCommandBuffer commands = vsp_commands_begin(&gpu);
    fill(commands, 3, 1);
    vsp_commands_run(&gpu, commands);
    vkTrimCommandPool(gpu.device, gpu.pool, 0);
    expect_filled_alone(3, 1);
    tear_down();
}

static VkCommandPool pools[THREADS];
static VkCommandBuffer shares[THREADS];

static void *record_share(void *data)
{
    uint32_t index = (uint32_t)((VkCommandBuffer *)data - shares);
    const VkCommandBufferInheritanceInfo none = {VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO};
    pools[index] = make_pool(NULL);
    shares[index] = begin(allocate(pools[index], VK_COMMAND_BUFFER_LEVEL_SECONDARY), 0, &none);
    fill(shares[index], index * WORDS, WORDS);
    VSP_VK(vkEndCommandBuffer(shares[index]));
    return NULL;
}

VSP_TEST(threads_record_secondaries_at_once)
{
    set_up(NULL, THREADS * WORDS);
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        VSP_EXPECT_EQ(pthread_create(&threads[i], NULL, record_share, &shares[i]), 0);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);

    run_secondaries(THREADS, shares);
    expect_filled_alone(0, THREADS * WORDS);
    for (int i = 0; i < THREADS; i++)
        vkDestroyCommandPool(gpu.device, pools[i], NULL);
    tear_down();
}

/* The cases with garbage in them are valid, but the validation layer would follow it. */
VSP_TEST_WITH(a_primary_ignores_its_inheritance, .invalid = true)
{
    set_up(NULL, 1);
    VkCommandBuffer commands =
        begin(allocate(gpu.pool, VK_COMMAND_BUFFER_LEVEL_PRIMARY), 0, VSP_WILD_POINTER);
    fill(commands, 0, 1);
    run(commands);
    expect_filled_alone(0, 1);
    tear_down();
}

static VkCommandBufferInheritanceRenderingInfo ignored_rendering(void)
{
    return (VkCommandBufferInheritanceRenderingInfo){
        .sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_RENDERING_INFO,
        .colorAttachmentCount = 3,
        .pColorAttachmentFormats = VSP_WILD_POINTER,
    };
}

VSP_TEST_WITH(a_secondary_outside_a_pass_ignores_the_pass_that_it_names, .invalid = true)
{
    set_up(NULL, 1);
    const VkCommandBufferInheritanceRenderingInfo rendering = ignored_rendering();
    const VkCommandBufferInheritanceInfo inheritance = {
        .sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO,
        .pNext = &rendering,
        .renderPass = VSP_WILD_HANDLE(VkRenderPass),
        .subpass = 99,
        .framebuffer = VSP_WILD_HANDLE(VkFramebuffer),
    };
    VkCommandBuffer secondary =
        begin(allocate(gpu.pool, VK_COMMAND_BUFFER_LEVEL_SECONDARY), 0, &inheritance);
    fill(secondary, 0, 1);
    VSP_VK(vkEndCommandBuffer(secondary));
    run_secondaries(1, &secondary);
    expect_filled_alone(0, 1);
    tear_down();
}

#define SIDE 8
#define RED 0xff0000ffU

static void clear_to_red(VkCommandBuffer commands)
{
    const VkClearAttachment red = {VK_IMAGE_ASPECT_COLOR_BIT, 0, {.color.float32 = {1, 0, 0, 1}}};
    vkCmdClearAttachments(commands, 1, &red, 1, &(VkClearRect){{{0, 0}, {SIDE, SIDE}}, 0, 1});
}

static void run_and_expect_red(VkCommandBuffer commands, struct vsp_frame *frame,
                               VkImageLayout layout)
{
    const VkBufferImageCopy copy = {
        .imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
        .imageExtent = {SIDE, SIDE, 1},
    };
    vsp_commands_barrier(commands);
    vkCmdCopyImageToBuffer(commands, frame->image, layout, target.buffer, 1, &copy);
    run(commands);
    for (int i = 0; i < SIDE * SIDE; i++)
        VSP_EXPECT_EQ(((uint32_t *)target.data)[i], RED);
    vsp_frame_finish(frame, &gpu);
}

VSP_TEST_WITH(a_secondary_in_a_render_pass_ignores_dynamic_rendering, .invalid = true)
{
    set_up(NULL, SIDE * SIDE);
    struct vsp_frame frame;
    vsp_frame_init(&frame, &gpu, SIDE);
    const VkCommandBufferInheritanceRenderingInfo rendering = ignored_rendering();
    const VkCommandBufferInheritanceInfo inheritance = {
        VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO, &rendering, frame.pass, 0,
        frame.framebuffer};
    VkCommandBuffer secondary =
        begin(allocate(gpu.pool, VK_COMMAND_BUFFER_LEVEL_SECONDARY),
              VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT, &inheritance);
    clear_to_red(secondary);
    VSP_VK(vkEndCommandBuffer(secondary));

    const VkRenderPassBeginInfo pass = {
        .sType = VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO,
        .renderPass = frame.pass,
        .framebuffer = frame.framebuffer,
        .renderArea.extent = {SIDE, SIDE},
        .pClearValues = VSP_WILD_POINTER,
    };
    VkCommandBuffer primary = begin(allocate(gpu.pool, VK_COMMAND_BUFFER_LEVEL_PRIMARY), 0, NULL);
    vkCmdBeginRenderPass(primary, &pass, VK_SUBPASS_CONTENTS_SECONDARY_COMMAND_BUFFERS);
    vkCmdExecuteCommands(primary, 1, &secondary);
    vkCmdEndRenderPass(primary);
    run_and_expect_red(primary, &frame, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL);
    tear_down();
}

VSP_TEST_WITH(rendering_ignores_resolve_views_that_it_does_not_use, .invalid = true)
{
    const VkPhysicalDeviceVulkan13Features features = {
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES,
        .dynamicRendering = VK_TRUE,
    };
    set_up(&(struct vsp_gpu_options){.features = &features}, SIDE * SIDE);
    struct vsp_frame frame;
    vsp_frame_init(&frame, &gpu, SIDE);
    const VkImageMemoryBarrier to_general = {
        .sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
        .newLayout = VK_IMAGE_LAYOUT_GENERAL,
        .image = frame.image,
        .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1},
    };
    VkRenderingAttachmentInfo unused = {
        .sType = VK_STRUCTURE_TYPE_RENDERING_ATTACHMENT_INFO,
        .imageLayout = VK_IMAGE_LAYOUT_GENERAL,
        .resolveImageView = VSP_WILD_HANDLE(VkImageView),
    };
    VkRenderingAttachmentInfo colour = unused;
    colour.imageView = frame.view;
    unused.resolveMode = VK_RESOLVE_MODE_SAMPLE_ZERO_BIT;
    const VkRenderingInfo rendering = {
        .sType = VK_STRUCTURE_TYPE_RENDERING_INFO,
        .renderArea.extent = {SIDE, SIDE},
        .layerCount = 1,
        .colorAttachmentCount = 1,
        .pColorAttachments = &colour,
        .pDepthAttachment = &unused,
    };

    VkCommandBuffer commands = vsp_commands_begin(&gpu);
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                         VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 0, NULL, 0, NULL, 1, &to_general);
    vkCmdBeginRendering(commands, &rendering);
    clear_to_red(commands);
    vkCmdEndRendering(commands);
    run_and_expect_red(commands, &frame, VK_IMAGE_LAYOUT_GENERAL);
    tear_down();
}

static int allocations_left;

static VKAPI_ATTR void *VKAPI_CALL allocate_a_few(void *data, size_t size, size_t alignment,
                                                  VkSystemAllocationScope scope)
{
    return allocations_left-- > 0 ? gpu.allocator->pfnAllocation(data, size, alignment, scope)
                                  : NULL;
}

VSP_TEST_WITH(a_failed_allocation_gives_no_buffer_at_all, .invalid = true)
{
    set_up(NULL, 1);
    VkAllocationCallbacks failing = *gpu.allocator;
    failing.pfnAllocation = allocate_a_few;
    allocations_left = 3;
    VkCommandPool pool = make_pool(&failing);

    VkCommandBuffer buffers[5];
    memset((void *)buffers, 0xff, sizeof(buffers));
    const VkCommandBufferAllocateInfo info = {
        .sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO,
        .commandPool = pool,
        .commandBufferCount = VSP_LENGTH(buffers),
    };
    VSP_EXPECT_RESULT(vkAllocateCommandBuffers(gpu.device, &info, buffers),
                      VK_ERROR_OUT_OF_HOST_MEMORY);
    for (size_t i = 0; i < VSP_LENGTH(buffers); i++)
        VSP_EXPECT(buffers[i] == VK_NULL_HANDLE);

    allocations_left = 1;
    VkCommandBuffer commands = begin(allocate(pool, VK_COMMAND_BUFFER_LEVEL_PRIMARY), 0, NULL);
    fill(commands, 0, 1);
    run(commands);
    expect_filled_alone(0, 1);
    vkDestroyCommandPool(gpu.device, pool, &failing);
    tear_down();
}
