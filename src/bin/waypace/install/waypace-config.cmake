# find_package(waypace) gives two targets:
#   waypace::waypace   the header and the library
#   waypace::headers   the header alone, for a program that opens the library at run time

if(NOT TARGET waypace::waypace)
    # Where /lib is a link into /usr, this file may have been found by way of the link.
    get_filename_component(_waypace_prefix "${CMAKE_CURRENT_LIST_DIR}" REALPATH)
    get_filename_component(_waypace_prefix "${_waypace_prefix}/../../.." ABSOLUTE)

    add_library(waypace::headers INTERFACE IMPORTED)
    set_target_properties(waypace::headers PROPERTIES
        INTERFACE_INCLUDE_DIRECTORIES "${_waypace_prefix}/include")

    add_library(waypace::waypace SHARED IMPORTED)
    set_target_properties(waypace::waypace PROPERTIES
        IMPORTED_LOCATION "${_waypace_prefix}/lib/@SONAME@"
        IMPORTED_SONAME "@SONAME@"
        INTERFACE_LINK_LIBRARIES waypace::headers)
    unset(_waypace_prefix)
endif()
