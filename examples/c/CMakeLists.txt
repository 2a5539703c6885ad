# Builds the examples on the C library:
#
#   waypace install --sdk PREFIX
#   cmake -S examples/c -B build -DCMAKE_PREFIX_PATH=PREFIX && cmake --build build
#
# In Debian testing they need cmake, libsdl3-dev, libegl-dev, libgles-dev, libvulkan-dev
# and wayland-protocols.
cmake_minimum_required(VERSION 3.16)
project(waypace_examples C)
set(CMAKE_C_STANDARD 99)

find_package(waypace 0.1 REQUIRED)
find_package(SDL3 REQUIRED)
add_executable(sdl3 sdl3.c)
target_link_libraries(sdl3 PRIVATE waypace::waypace SDL3::SDL3)

find_package(PkgConfig REQUIRED)
pkg_check_modules(GL REQUIRED IMPORTED_TARGET egl glesv2 wayland-client wayland-egl)
pkg_get_variable(protocols wayland-protocols pkgdatadir)
set(shell ${protocols}/stable/xdg-shell/xdg-shell.xml)
add_custom_command(OUTPUT xdg-shell.h xdg-shell.c
    COMMAND wayland-scanner client-header ${shell} xdg-shell.h
    COMMAND wayland-scanner private-code ${shell} xdg-shell.c)
add_library(window STATIC window.c xdg-shell.c)
target_include_directories(window PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
add_executable(egl egl.c)
target_link_libraries(egl PRIVATE window waypace::waypace PkgConfig::GL)

find_package(Threads REQUIRED)
pkg_check_modules(VULKAN REQUIRED IMPORTED_TARGET vulkan wayland-client)
add_executable(engine engine.c gpu.c)
target_link_libraries(engine PRIVATE window waypace::waypace PkgConfig::VULKAN Threads::Threads)
