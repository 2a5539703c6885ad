<?xml version="1.0" encoding="UTF-8"?>
<protocol name="waypace_commit_fence_v1">
  <copyright>
    Copyright 2027 The waypace developers
    SPDX-License-Identifier: MIT OR Apache-2.0
  </copyright>

  <interface name="waypace_commit_fence_v1" version="1">
    <description summary="commit a buffer that is still being drawn">
      A compositor may read shared memory as soon as it is committed, and no
      standard protocol carries a fence for it. So a client must wait for its
      GPU before each commit, and the two never work at the same time. With
      this global, the commit carries a descriptor that says when the buffer
      is complete.
    </description>

    <request name="destroy" type="destructor">
      <description summary="stop using the global">
        Fences that have been set stay in force.
      </description>
    </request>

    <request name="set_fence">
      <description summary="hold the surface's next commit until a descriptor is readable">
        The surface's next commit takes effect only once poll() finds the
        descriptor readable. Later commits of that surface wait behind it, in
        order, and any other later request of the same client may wait too,
        even wl_display.sync. So the descriptor must become readable without
        an answer to one. Events still arrive, and no other client waits.

        The descriptor is polled and never read, so a sync file will do, as
        will a pipe that gets one byte.

        A descriptor that hangs up or fails, and is not readable, says that
        the buffer will never be complete. That buffer is then not shown: the
        surface keeps its content, the buffer is released, and the commit's
        presentation feedback is discarded. The rest of the commit takes
        effect. For this, the global must be bound before the buffer is
        attached.

        A second fence before the commit replaces the first.
      </description>
      <arg name="surface" type="object" interface="wl_surface"/>
      <arg name="fd" type="fd" summary="readable once the buffer is complete"/>
    </request>
  </interface>
</protocol>
