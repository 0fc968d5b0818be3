#!/usr/bin/env python3
"""Check what the driver's library takes from the process, and what it offers to it. Prints TAP."""

import re
import subprocess
import sys

ENDINGS = re.compile(r"_{0,2}(abort|exit|Exit|quick_exit|assert\w*|raise|v?errx?|pthread_exit)")
ENTRY_POINTS = {
    "vk_icdGetInstanceProcAddr",
    "vk_icdGetPhysicalDeviceProcAddr",
    "vk_icdNegotiateLoaderICDInterfaceVersion",
}
LIBRARIES = re.compile(r"(ld-linux.*|lib(c|drm))\.so.*")


def read(*command: str) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def symbols(library: str, kind: str) -> set[str]:
    lines = read("nm", "--dynamic", kind, library).splitlines()
    return {line.split()[-1].partition("@")[0] for line in lines}


def main(library: str) -> int:
    taken = symbols(library, "--undefined-only")
    needed = re.findall(r"\(NEEDED\).*\[(.*)\]", read("readelf", "--dynamic", library))
    faults = {
        "the_imports_can_be_read": {"calloc", "libc.so.6"} - taken - set(needed),
        "nothing_that_ends_a_process_is_linked": set(filter(ENDINGS.fullmatch, taken)),
        "only_the_loaders_entry_points_are_exported":
            symbols(library, "--defined-only") ^ ENTRY_POINTS,
        "only_libc_and_libdrm_are_needed":
            {name for name in needed if not LIBRARIES.fullmatch(name)},
    }
    print(f"1..{len(faults)}")
    for number, (name, found) in enumerate(faults.items(), 1):
        print(f"{'not ok' if found else 'ok'} {number} - {name}")
        if found:
            print(f"# {' '.join(sorted(found))}")
    return int(any(faults.values()))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
