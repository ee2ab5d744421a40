"""Our packed structures against the ones that a C compiler makes from <linux/gpio.h>."""

import subprocess

import pytest

from drivers.panel.gpio import uapi

PROGRAM = r"""
#include <linux/gpio.h>
#include <stdio.h>

static void show(const char *name, const void *data, size_t size) {
    printf("%s ", name);
    for (size_t i = 0; i < size; i++) printf("%02x", ((const unsigned char *)data)[i]);
    printf("\n");
}
#define SHOW(name) show(#name, &name, sizeof name)
#define FLAG(name) GPIO_V2_LINE_FLAG_##name

static struct gpio_v2_line_request button = {
    .offsets = {17}, .consumer = "handrail", .num_lines = 1, .event_buffer_size = 64,
    .config = {
        .flags = FLAG(INPUT) | FLAG(BIAS_PULL_UP) | FLAG(EDGE_FALLING), .num_attrs = 1,
        .attrs = {{{.id = GPIO_V2_LINE_ATTR_ID_DEBOUNCE, .debounce_period_us = 10000}, 1}}}};
static struct gpio_v2_line_config led = {
    .flags = FLAG(OUTPUT), .num_attrs = 1,
    .attrs = {{{.id = GPIO_V2_LINE_ATTR_ID_OUTPUT_VALUES, .values = 1}, 1}}};
static struct gpio_v2_line_request granted = {.fd = 9};
static struct gpio_v2_line_values values = {.bits = 2, .mask = 3};
static struct gpiochip_info chip = {"gpiochip0", "pinctrl-bcm2835", 54};
static struct gpio_v2_line_event events[] = {
    {.timestamp_ns = 5000000000, .id = GPIO_V2_LINE_EVENT_FALLING_EDGE, .offset = 1, .seqno = 1},
    {.timestamp_ns = 5250000000, .id = GPIO_V2_LINE_EVENT_RISING_EDGE, .offset = 2, .seqno = 2}};
static __u32 numbers[] = {
    GPIO_GET_CHIPINFO_IOCTL, GPIO_V2_GET_LINE_IOCTL, GPIO_V2_LINE_SET_CONFIG_IOCTL,
    GPIO_V2_LINE_GET_VALUES_IOCTL, GPIO_V2_LINE_SET_VALUES_IOCTL,
    FLAG(EDGE_RISING), FLAG(BIAS_PULL_DOWN), FLAG(BIAS_DISABLED)};

int main(void) {
    SHOW(button); SHOW(led); SHOW(granted); SHOW(values); SHOW(chip); SHOW(events); SHOW(numbers);
}
"""


@pytest.mark.parametrize(
    ("compiler", "emulator"),
    [("gcc", []), ("arm-linux-gnueabi-gcc", ["qemu-arm", "-cpu", "arm1176"])],
    ids=["this machine", "32-bit ARM"],
)
def test_every_structure_and_number_matches_the_kernels_header(tmp_path, compiler, emulator):
    binary = tmp_path / "layout"
    build = [compiler, "-Wall", "-Wextra", "-Werror", "-static", "-xc", "-", "-o", binary]
    subprocess.run(build, input=PROGRAM, text=True, check=True)
    lines = subprocess.check_output([*emulator, binary], text=True).splitlines()
    made = {name: bytes.fromhex(data) for name, data in map(str.split, lines)}

    flags = uapi.INPUT | uapi.BIAS_PULL_UP | uapi.EDGE_FALLING
    button = uapi.LineConfig(flags, debounce_us=10_000)
    assert uapi.pack_request(17, b"handrail", button, 64) == made["button"]
    assert uapi.LineConfig(uapi.OUTPUT, high=True).pack() == made["led"]
    assert uapi.granted_fd(made["granted"]) == 9
    assert uapi.VALUES.pack(2, 3) == made["values"]
    assert uapi.chip_label(made["chip"]) == "pinctrl-bcm2835"
    assert uapi.unpack_edges(made["events"]) == [(5.0, False), (5.25, True)]
    assert memoryview(made["numbers"]).cast("I").tolist() == [
        *(uapi.GET_CHIP_INFO, uapi.GET_LINE, uapi.SET_CONFIG, uapi.GET_VALUES, uapi.SET_VALUES),
        *(uapi.EDGE_RISING, uapi.BIAS_PULL_DOWN, uapi.BIAS_DISABLED),
    ]
