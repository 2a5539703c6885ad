//! vkd3d-proton: a relative target on every frame, and a second thread that waits and reads.

use std::sync::mpsc;
use std::thread;

use crate::play::Play;
use crate::reader::Reader;
use crate::support::vulkan::{Chain, FrameSpec, ext};

const QUEUE_SIZE: u32 = 16;
/// How many frames the game may be ahead of the thread that waits.
const LATENCY: usize = 2;

pub fn play(play: &mut Play<'_>) {
    let mut chain = play.swapchain(QUEUE_SIZE, None);
    loop {
        present_until_done(play, &mut chain);
        if play.is_over() {
            return;
        }
        chain = play.swapchain(QUEUE_SIZE, Some(&chain));
    }
}

fn present_until_done(play: &mut Play<'_>, chain: &mut Chain<'_>) {
    let domain = chain.domain(ext::STAGE_LOCAL);
    // It takes the first calibration that is good to 0.1 ms, or else the tenth.
    (0..10).find(|_| chain.now((ext::STAGE_LOCAL, domain)).1 < 100_000);

    let stages = ext::FIRST_PIXEL_OUT;
    let mut reader = Reader::new(chain, stages, ext::Flags(0));
    thread::scope(|scope| {
        let (presented, to_wait_for) = mpsc::sync_channel(LATENCY);
        scope.spawn(|| {
            for id in to_wait_for {
                reader.wait(id);
                reader.read();
            }
        });
        while let Some(id) = play.next_frame() {
            let cycle = play.refresh(chain).map_or(0, |(duration, _)| duration);
            let frame = FrameSpec {
                id,
                stages,
                domain,
                target: play.plan.cycles() * cycle,
                flags: ext::Flags(ext::RELATIVE.0 | ext::NEAREST.0),
                ..FrameSpec::default()
            };
            chain.frame(&frame).expect("a frame");
            play.life().presents.push(frame);
            presented.send(id).unwrap();
        }
    });
    let life = play.life();
    life.results = reader.finish(life.presents.len());
}
