//! DXVK: targets only for its limit, an acquire straight after each present, and no old swapchain.

use crate::play::Play;
use crate::reader::Reader;
use crate::support::vulkan::{FrameSpec, ext};

const QUEUE_SIZE: u32 = 32;
/// How many frames the game may be ahead of the display.
const LATENCY: usize = 3;

pub fn play(play: &mut Play<'_>) {
    while !play.is_over() {
        present_until_done(play);
    }
}

fn present_until_done(play: &mut Play<'_>) {
    let mut chain = play.swapchain(QUEUE_SIZE, None);
    let domain = chain.domain(ext::STAGE_LOCAL);
    let (mut due, _) = chain.now((ext::STAGE_LOCAL, domain));
    let stages = ext::FIRST_PIXEL_VISIBLE;
    let mut reader = Reader::new(&chain, stages, ext::Flags(0));

    chain.next_slot().unwrap();
    let mut index = chain.acquire(u64::MAX).expect("an image");
    while let Some(id) = play.next_frame() {
        // With no target it leaves the domain at 0.
        let mut frame = FrameSpec {
            id,
            stages,
            ..FrameSpec::default()
        };
        if let Some((duration, interval)) = play.refresh(&chain).filter(|_| play.plan.limited) {
            frame.domain = domain;
            if interval == duration {
                (frame.target, frame.flags) = (2 * duration, ext::RELATIVE);
            } else {
                due += 2 * duration;
                frame.target = due;
            }
        }
        chain.clear(index, 0xff20_4060).unwrap();
        let presented = chain.send(index, &frame);
        presented.expect("a present");
        chain.next_slot().unwrap();
        index = chain.acquire(u64::MAX).expect("an image");

        let presents = &mut play.life().presents;
        presents.push(frame);
        if let Some(earlier) = presents.iter().nth_back(LATENCY) {
            reader.wait(earlier.id);
        }
        reader.read();
    }

    let is_last = play.is_over();
    let life = play.life();
    life.cut_short = !is_last;
    life.results = reader.finish(if is_last { life.presents.len() } else { 0 });
}
