//! One figure over several runs, and whether two such sets differ by more than chance.

use serde::Serialize;

/// A figure's value in each of one or more runs.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Runs {
    /// Between the middle two, if their number is even.
    pub median: f64,
    /// The least.
    pub min: f64,
    /// The greatest.
    pub max: f64,
    /// All of them, in the order of the runs.
    pub values: Vec<f64>,
}

impl Runs {
    /// With fewer on both sides, even two sets that do not overlap are too likely by chance.
    pub const ENOUGH: usize = 4;

    /// There is none without a value.
    pub fn of(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let values = Vec::from_iter(values);
        let mut sorted = values.clone();
        sorted.sort_by(f64::total_cmp);
        Some(Self {
            min: *sorted.first()?,
            max: *sorted.last()?,
            median: sorted[(sorted.len() - 1) / 2].midpoint(sorted[sorted.len() / 2]),
            values,
        })
    }

    /// Whether the change to `after` is beyond the noise, if there are enough runs to tell.
    ///
    /// This is Mann and Whitney's test, two-sided at 5%. It goes by rank, so it assumes no
    /// shape of the noise, and it does not matter how far a disturbed run strays.
    pub fn is_beyond_noise(&self, after: &Self) -> Option<bool> {
        let sizes = [self, after].map(|it| it.values.len());
        if sizes.iter().any(|&size| size < Self::ENOUGH) {
            return None;
        }
        let all = [&self.values[..], &after.values].concat();
        // Ranks count in half steps from the middle, and equal values share one.
        let rank = |value: &f64| all.iter().map(|it| value.total_cmp(it) as isize).sum();
        let ranks: Vec<isize> = all.iter().map(rank).collect();
        let sum: isize = ranks[sizes[0]..].iter().sum();
        let agrees = sum as f64 * (after.median - self.median) > 0.0;
        Some(agrees && is_rare(&ranks, sizes[1], sum.unsigned_abs()))
    }
}

/// Whether at most 5% of the ways to draw so many of `ranks` sum to `distance` or more from 0.
fn is_rare(ranks: &[isize], drawn: usize, distance: usize) -> bool {
    let all = ranks.len();
    // Counting would be slow, and the sums are by now close to normal.
    if all > 40 {
        let variance = (drawn * (all - drawn) * (all + 1)) as f64 / 3.0;
        return distance as f64 - 1.0 > 1.96 * variance.sqrt();
    }
    // By the number drawn and their sum. Each rank is raised by `all`, so that none is negative.
    let mut ways = vec![vec![0_u64; 2 * all * drawn + 1]; drawn + 1];
    ways[0][0] = 1;
    for (place, &rank) in ranks.iter().enumerate() {
        for count in (0..drawn.min(place + 1)).rev() {
            for sum in 0..=2 * all * count {
                ways[count + 1][sum + all.saturating_add_signed(rank)] += ways[count][sum];
            }
        }
    }
    let sums = ways[drawn].iter().enumerate();
    let far = sums.filter(|(sum, _)| sum.abs_diff(all * drawn) >= distance);
    20 * far.map(|it| it.1).sum::<u64>() <= ways[drawn].iter().sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Without a real change, each way to deal the values to the two sides is as likely.
    #[test]
    fn chance_alone_is_beyond_the_noise_in_at_most_one_deal_of_twenty() {
        for (before, after) in [(4, 4), (4, 5), (5, 5), (4, 9), (6, 6), (7, 7)] {
            // Distinct values, and then counts with many ties.
            for alike in [1, 2, 3, 5] {
                let all = before + after;
                let deals = (0..1u32 << all).filter(|deal| deal.count_ones() == after);
                let verdicts = Vec::from_iter(deals.map(|deal| {
                    let [a, b] = [0, 1].map(|side| {
                        let places = (0..all).filter(|place| deal >> place & 1 == side);
                        Runs::of(places.map(|place| f64::from(place / alike))).unwrap()
                    });
                    a.is_beyond_noise(&b).unwrap()
                }));
                let alarms = verdicts.iter().filter(|it| **it).count();
                let case = format!("{before} and {after}, {alike} alike: {alarms}");
                assert!(alarms * 20 <= verdicts.len(), "{case}");
                assert!(alarms > 0 || alike > 1, "{case}");
            }
        }
    }

    #[test]
    fn five_runs_a_side_find_a_tenth_more_frame_time_under_skewed_noise() {
        let mut seed = 1_u64;
        // Load only adds time, and has a long tail: here 2% on average, and up to 18%.
        let mut runs = |ms: f64| {
            Runs::of((0..5).map(|_| {
                seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
                let share = ((seed >> 51) + 1) as f64 / 8192.0;
                ms * (1.0 - 0.02 * share.ln())
            }))
            .unwrap()
        };
        let [alarms, found] = [10.0, 11.0].map(|ms| {
            let is_slower = |_: &u32| {
                let (a, b) = (runs(10.0), runs(ms));
                a.is_beyond_noise(&b) == Some(true) && b.median > a.median
            };
            (0..2000).filter(is_slower).count()
        });
        println!("of 2000: {alarms} false alarms, {found} found");
        assert!(alarms <= 50 && found >= 1900);
    }

    #[test]
    fn many_runs_tell_a_shift_from_an_overlap() {
        for count in [20, 30] {
            let runs = |from: i32| Runs::of((from..from + count).map(f64::from)).unwrap();
            let verdicts = [3, 6].map(|shift| runs(0).is_beyond_noise(&runs(shift)));
            assert_eq!(verdicts, [Some(false), Some(true)], "{count}");
        }
    }

    #[test]
    fn three_runs_cannot_tell_and_the_median_of_four_lies_between_two() {
        let three = Runs::of([1.0, 2.0, 3.0]).unwrap();
        let four = Runs::of([90.0, 10.0, 30.0, 20.0]).unwrap();
        assert_eq!(three.is_beyond_noise(&four), None);
        assert_eq!((four.min, four.median, four.max), (10.0, 25.0, 90.0));
    }
}
