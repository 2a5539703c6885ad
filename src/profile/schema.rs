//! The lines of a capture, as `docs/capture-format.md` defines them, for its writer and its reader.
//!
//! A field or a kind of line is declared here alone. Old captures lack a new field, so it must
//! be optional. A steady frame allocates nothing, so a frequent line borrows its text and lists.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::timing::{Origin, Outcome, Pacing, PresentMode, WorkSource};

pub const VERSION: u64 = 1;
/// The latest time that a capture holds, 73 years after boot. The reader's sums cannot overflow below it.
pub const MAX_TIME: u64 = 1 << 61;

/// Declares a structure for each `type` of line, and [`Line`], which is any of them.
/// A field with `?:` is an `Option`, and is left out of the line while it is `None`.
macro_rules! lines {
    ($($(#[$about:meta])* $tag:literal => $name:ident $(<$text:lifetime>)? {
        $($(#[$note:meta])* $field:ident $(: $required:ty,)? $(?: $optional:ty,)?)*
    })*) => {
        $($(#[$about])*
        #[derive(Debug, Deserialize, Serialize)]
        pub struct $name $(<$text>)? {$(
            $(#[$note])*
            $(pub $field: $required,)?
            $(#[serde(skip_serializing_if = "Option::is_none")] pub $field: Option<$optional>,)?
        )*})*

        #[derive(Serialize)]
        #[serde(tag = "type")]
        #[allow(clippy::large_enum_variant, reason = "a box would be an allocation for each frame")]
        pub enum Line<'a> {
            $(#[serde(rename = $tag)] $name($name $(<$text>)?),)*
        }

        #[cfg(feature = "analysis")]
        impl<'a> Line<'a> {
            /// Reads a line of this type, unless the type is unknown. Left to find the type
            /// itself, serde would copy each line first, and lose the place of an error.
            pub fn parse(kind: &str, text: &'a str) -> Option<serde_json::Result<Self>> {
                match kind {
                    $($tag => Some(serde_json::from_str(text).map(Self::$name)),)*
                    _ => None,
                }
            }
        }
    };
}

lines! {
    "waypace-capture" => Header {
        version: u64,
        clock?: String,
        writer?: String,
        write_failed?: bool,
    }
    #[derive(Default)]
    "stream" => StreamLine {
        stream: u64,
        program: String,
        pid: u32,
        width: u32,
        height: u32,
        observed: bool,
        origin?: Name<Origin>,
        window?: u32,
        limit?: String,
        low_latency?: bool,
    }
    /// How a window is named.
    #[derive(Clone, Default, PartialEq, Eq)]
    "window" => WindowInfo {
        /// The number that the window's streams have too.
        window: u32,
        /// Its title.
        title?: String,
        /// Its application id, such as `org.example.Game`.
        app_id?: String,
        /// The number of the window that it is a part of, if it is a subsurface.
        parent?: u32,
    }
    "frame" => FrameLine<'a> {
        stream: u64,
        frame: u64,
        id?: u64,
        t: u64,
        work?: i64,
        work_source?: Name<WorkSource>,
        animated?: i64,
        input?: i64,
        thread?: u32,
        cpu?: u64,
        process_cpu?: u64,
        waited?: u64,
        slept?: u64,
        pacing?: Name<Pacing>,
        gpu_start?: i64,
        gpu_end?: i64,
        gpu_busy?: u64,
        callback?: i64,
        wants_callback?: bool,
        responsive?: bool,
        acquire?: i64,
        acquired?: i64,
        returned?: i64,
        rendered?: i64,
        dequeued?: i64,
        displayed?: i64,
        target?: i64,
        nearest?: bool,
        outcome: Name<Outcome>,
        mode?: Name<PresentMode>,
        refresh?: u64,
        rate?: Name<RateKind>,
        flags?: u32,
        seq?: u64,
        #[serde(borrow)]
        output?: Text<'a>,
    }
    "input" => InputLine {
        window: u32,
        t: u64,
        kind: Name<InputKind>,
        handled?: i64,
    }
    "spans" => SpansLine<'a> {
        stream: u64,
        thread: u32,
        t: u64,
        /// Each one's name, its start from `t`, and its length.
        #[serde(borrow)]
        spans: Cow<'a, [(Text<'a>, i64, u64)]>,
    }
    "dropped" => Dropped {
        stream: u64,
        count: u64,
    }
    "lost" => Lost {
        count: u64,
    }
    "end" => End {
        stream: u64,
    }
}

/// One of the names that `T` has, or one that a later release has added.
#[derive(Debug, PartialEq, Deserialize, Serialize)]
#[serde(untagged, expecting = "expected a name in quotes")]
pub enum Name<T> {
    Known(T),
    Unknown(String),
}

#[derive(Debug, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum RateKind {
    Nominal,
    Fixed,
    Variable,
}

/// What the user did. Letting go of a key or a button is no input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum InputKind {
    /// Pressed a key.
    Key,
    /// Pressed a button of the pointer.
    Button,
    /// Moved the pointer.
    Motion,
    /// Scrolled.
    Scroll,
    /// Touched the screen, or moved a finger on it.
    Touch,
}

/// A string that is copied only if it has escapes.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Text<'a>(#[serde(borrow)] pub Cow<'a, str>);
