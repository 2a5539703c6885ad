//! Which differences between the driver and the layer are faults.

use std::collections::BTreeSet;
use std::process::ExitStatus;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    Finished,
    /// A call returned an error, or an assertion did not hold.
    Failed(String),
    Crashed(ExitStatus),
    Hung,
}

/// How one case went on one side.
pub struct Transcript {
    pub facts: BTreeSet<String>,
    /// The layer's lines.
    pub log: Vec<String>,
    pub ending: Ending,
}

impl Transcript {
    pub fn finished(&self) -> bool {
        self.ending == Ending::Finished
    }

    /// The layer catches its own panics, so only its log shows one.
    fn panicked(&self) -> bool {
        self.log.iter().any(|line| line.contains("panicked"))
    }

    fn was_refused(&self) -> bool {
        matches!(self.ending, Ending::Failed(_)) && !self.panicked()
    }
}

/// What the layer did worse than the driver. With no `driver`, the case judges itself.
pub fn fault(driver: Option<&Transcript>, layer: &Transcript) -> Option<String> {
    let may_stop = driver.is_some_and(|driver| match driver.ending {
        Ending::Finished => false,
        Ending::Failed(_) => layer.was_refused(),
        Ending::Crashed(_) | Ending::Hung => layer.ending != Ending::Hung,
    });
    if layer.panicked() || !(layer.finished() || may_stop) {
        return Some(format!("{:?} {:?}", layer.ending, layer.log));
    }
    let driver = driver.filter(|driver| driver.finished())?;
    let lost: Vec<_> = driver.facts.difference(&layer.facts).collect();
    let gained: Vec<_> = layer.facts.difference(&driver.facts).collect();
    (!lost.is_empty()).then(|| format!("only the driver {lost:?}; only the layer {gained:?}"))
}

#[test]
fn only_what_the_driver_does_better_is_a_fault() {
    let transcript = |ending: &Ending, facts: &[&str]| Transcript {
        facts: facts.iter().map(|&fact| fact.into()).collect(),
        log: Vec::new(),
        ending: ending.clone(),
    };
    let (finished, failed) = (&Ending::Finished, &Ending::Failed("refused".into()));
    let crashed = &Ending::Crashed(ExitStatus::default());
    for (driver, layer, is_fault) in [
        (finished, finished, false),
        (finished, failed, true),
        (failed, finished, false),
        (failed, failed, false),
        (failed, crashed, true),
        (crashed, crashed, false),
        (crashed, &Ending::Hung, true),
    ] {
        let found = fault(Some(&transcript(driver, &[])), &transcript(layer, &[]));
        assert_eq!(found.is_some(), is_fault, "{driver:?}, then {layer:?}");
    }
    let (less, more) = (transcript(finished, &[]), transcript(finished, &["a"]));
    assert!(fault(Some(&more), &less).is_some());
    assert!(fault(Some(&less), &more).is_none());
    assert!(fault(None, &transcript(failed, &[])).is_some());
}
