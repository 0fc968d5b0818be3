/*
 * Extensions under their KHR names, on a host that carries only the EXT ones. The host's validation
 * layer objects to each command here unless the older extension was enabled there.
 */
#include "client/client.h"
#include "client/runner/case.h"

static void open_with(struct vsp_gpu *gpu, const char *extension, const void *features)
{
    const struct vsp_gpu_options options = {
        .extensions = (const char *[]){extension, NULL},
        .features = features,
    };
    VSP_VK(vsp_gpu_init_instance(gpu, &options));
    VSP_EXPECT(vsp_gpu_has_extension(gpu, extension));
    VSP_VK(vsp_gpu_init_device(gpu, &options));
}

#ifdef VK_KHR_line_rasterization
VSP_TEST(lines_are_stippled)
{
    const VkPhysicalDeviceLineRasterizationFeaturesKHR features = {
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_LINE_RASTERIZATION_FEATURES_KHR,
        .stippledBresenhamLines = VK_TRUE,
    };
    struct vsp_gpu gpu;
    open_with(&gpu, "VK_KHR_line_rasterization", &features);
    VSP_EXPECT(!vkGetDeviceProcAddr(gpu.device, "vkCmdSetLineStippleEXT"));
    VSP_GPU_PROC(&gpu, vkCmdSetLineStippleKHR);
    VkCommandBuffer commands = vsp_commands_begin(&gpu);
    vkCmdSetLineStippleKHR(commands, 1, 0x0f0f);
    VSP_VK(vkEndCommandBuffer(commands));
    const VkSubmitInfo submit = {VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1,
                                 .pCommandBuffers = &commands};
    VSP_VK(vkQueueSubmit(gpu.queue, 1, &submit, VK_NULL_HANDLE));
    VSP_VK(vkQueueWaitIdle(gpu.queue));
    vsp_gpu_finish(&gpu);
}
#endif

#ifdef VK_KHR_calibrated_timestamps
VSP_TEST(the_gpus_clock_is_read)
{
    struct vsp_gpu gpu;
    open_with(&gpu, "VK_KHR_calibrated_timestamps", NULL);
    VSP_GPU_PROC(&gpu, vkGetCalibratedTimestampsKHR);
    const VkCalibratedTimestampInfoKHR info = {VK_STRUCTURE_TYPE_CALIBRATED_TIMESTAMP_INFO_KHR,
                                               .timeDomain = VK_TIME_DOMAIN_DEVICE_KHR};
    uint64_t ticks = 0;
    uint64_t deviation = 0;
    VSP_VK(vkGetCalibratedTimestampsKHR(gpu.device, 1, &info, &ticks, &deviation));
    VSP_EXPECT(ticks > 0);
    vsp_gpu_finish(&gpu);
}
#endif

#ifdef VK_KHR_index_type_uint8
VSP_TEST(indices_of_one_byte_are_bound)
{
    const VkPhysicalDeviceIndexTypeUint8FeaturesKHR features = {
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_INDEX_TYPE_UINT8_FEATURES_KHR, NULL, VK_TRUE};
    struct vsp_gpu gpu;
    open_with(&gpu, "VK_KHR_index_type_uint8", &features);
    struct vsp_mapped indices;
    vsp_mapped_init(&indices, &gpu, 16);
    VkCommandBuffer commands = vsp_commands_begin(&gpu);
    vkCmdBindIndexBuffer(commands, indices.buffer, 1, VK_INDEX_TYPE_UINT8_KHR);
    vsp_commands_run(&gpu, commands);
    vsp_mapped_finish(&indices, &gpu);
    vsp_gpu_finish(&gpu);
}
#endif

#ifdef VK_KHR_robustness2
VSP_TEST(a_null_vertex_buffer_is_bound)
{
    const VkPhysicalDeviceRobustness2FeaturesKHR features = {
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ROBUSTNESS_2_FEATURES_KHR, .nullDescriptor = VK_TRUE};
    struct vsp_gpu gpu;
    open_with(&gpu, "VK_KHR_robustness2", &features);
    VkCommandBuffer commands = vsp_commands_begin(&gpu);
    vkCmdBindVertexBuffers(commands, 0, 1, &(VkBuffer){VK_NULL_HANDLE}, &(VkDeviceSize){0});
    vsp_commands_run(&gpu, commands);
    vsp_gpu_finish(&gpu);
}
#endif

VSP_TEST(an_attachment_is_not_loaded)
{
#ifndef VK_KHR_load_store_op_none
    vsp_unsupported("the headers lack VK_KHR_load_store_op_none");
#endif
    struct vsp_gpu gpu;
    open_with(&gpu, "VK_KHR_load_store_op_none", NULL);
    const VkRenderPassCreateInfo info = {
        .sType = VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO,
        .attachmentCount = 1,
        .pAttachments =
            &(VkAttachmentDescription){
                .format = VK_FORMAT_R8G8B8A8_UNORM,
                .samples = VK_SAMPLE_COUNT_1_BIT,
                .loadOp = VK_ATTACHMENT_LOAD_OP_NONE_EXT,
                .finalLayout = VK_IMAGE_LAYOUT_GENERAL,
            },
        .subpassCount = 1,
        .pSubpasses = &(VkSubpassDescription){0},
    };
    VkRenderPass pass;
    VSP_VK(vkCreateRenderPass(gpu.device, &info, gpu.allocator, &pass));
    vkDestroyRenderPass(gpu.device, pass, gpu.allocator);
    VSP_VK(vkDeviceWaitIdle(gpu.device));
    vsp_gpu_finish(&gpu);
}
