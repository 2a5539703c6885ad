//! Khronos's `swapchain_present_timing` sample: absolute targets, partial results, and a second
//! present with the same semaphore when the results queue is full.

use crate::play::Play;
use crate::reader::Reader;
use crate::support::vulkan::{Chain, FrameSpec, ext};

const QUEUE_SIZE: u32 = 4;
const STAGES: ext::Flags =
    ext::Flags(ext::QUEUE_OPERATIONS_END.0 | ext::REQUEST_DEQUEUED.0 | ext::FIRST_PIXEL_VISIBLE.0);

pub fn play(play: &mut Play<'_>) {
    let mut chain = play.swapchain(QUEUE_SIZE, None);
    loop {
        let reader = present_until_done(play, &mut chain);
        let place = play.lives.len() - 1;
        let next = (!play.is_over()).then(|| play.swapchain(QUEUE_SIZE, Some(&chain)));

        let life = &mut play.lives[place];
        let timed = life.presents.iter().filter(|frame| frame.stages.0 != 0);
        life.results = reader.finish(timed.count());
        match next {
            Some(next) => chain = next,
            None => return,
        }
    }
}

fn present_until_done<'a>(play: &mut Play<'_>, chain: &mut Chain<'a>) -> Reader<'a> {
    let domain = chain.domain(ext::SWAPCHAIN_LOCAL);
    let mut reader = Reader::new(chain, STAGES, ext::ALLOW_PARTIAL);
    while let Some(id) = play.next_frame() {
        // Reading nothing at first makes sure that the queue fills, on any compositor.
        let earlier = play.life().presents.len() as u32;
        if earlier > QUEUE_SIZE {
            reader.read();
        }
        let step = play
            .refresh(chain)
            .map(|(cycle, _)| cycle * play.plan.cycles());
        // The first frames have no targets, and counting from those alone would bunch the rest.
        let before = play.life().presents.last().map_or(0, |frame| frame.target);
        let due = |((last, shown), step)| u64::max(before + step, shown + (id - last) * step);
        let mut frame = FrameSpec {
            id,
            stages: STAGES,
            domain,
            target: reader.last_shown().zip(step).map_or(0, due),
            flags: ext::NEAREST,
            ..FrameSpec::default()
        };
        let index = chain.drawn_image(0xff60_4020).expect("an image");
        let mut presented = chain.send(index, &frame);
        assert!(earlier != QUEUE_SIZE || presented == Err(ext::QUEUE_FULL));
        if presented == Err(ext::QUEUE_FULL) {
            frame.stages = ext::Flags(0);
            presented = chain.send(index, &frame);
        }
        presented.expect("a present");
        play.life().presents.push(frame);
    }
    reader
}
