//! The crate against a plain model of one channel, written from the manual's text.

use crate::rig::*;
use redundant_io::*;

#[derive(Clone, Default)]
struct Model {
    out: [bool; 3],
    last: Option<i16>,
    differing_since: Option<u64>,
    suspect: Option<usize>,
    outvoted: [bool; 3],
    /// The pair's values when the discrepancy time was found expired, or since.
    expired_with: Option<Vec<i16>>,
    events: Vec<u16>,
}

impl Model {
    fn change(&mut self, side: usize, out: bool) {
        if self.out[side] != out {
            (self.out[side], self.differing_since, self.expired_with) = (out, None, None);
        }
    }

    fn passivate(&mut self, set: &ModuleSet, side: usize, event: u16) {
        if let Some(suspect) = self.suspect.filter(|_| self.active(set).len() == 3 && self.differing_since.is_some()) {
            self.outvoted[suspect] = true;
        }
        self.change(side, true);
        self.events.push(event);
        if self.active(set).is_empty() {
            self.events.push(0x796F);
        }
    }

    fn active(&self, set: &ModuleSet) -> Vec<usize> {
        (0..set.modules.len()).filter(|side| !self.out[*side]).collect()
    }

    fn cycle(&mut self, set: &ModuleSet, now: u64, values: &[i16]) -> i16 {
        let analog = set.modules[0].kind == ModuleKind::AnalogInput;
        let window = if analog { 276.48 * f64::from(set.tolerance_percent) } else { 0.0 };
        let distance = |a: usize, b: usize| (f64::from(values[a]) - f64::from(values[b])).abs();
        for side in
            self.active(set).into_iter().filter(|side| analog && matches!(values[*side] as u16, 0x7FFF | 0x8000))
        {
            self.passivate(set, side, 0x7981);
        }
        let (offenders, trusted): (Vec<usize>, Vec<usize>) =
            self.active(set).into_iter().partition(|side| self.outvoted[*side]);
        for side in offenders {
            self.outvoted[side] = !trusted.is_empty() && trusted.iter().all(|good| distance(side, *good) > window);
            if self.outvoted[side] {
                self.passivate(set, side, if analog { 0x7980 } else { 0x7961 });
            }
        }
        let mut active = self.active(set);
        active.sort_by_key(|side| values[*side]);
        let time = set.discrepancy_time.as_millis() as u64;
        match active[..] {
            [low, middle, high] if distance(low, middle).max(distance(middle, high)) > window => {
                let suspect =
                    [(low, high), (high, low)].into_iter().find(|(_, ally)| distance(middle, *ally) <= window);
                let suspect = suspect.map(|(side, _)| side);
                if std::mem::replace(&mut self.suspect, suspect) != suspect {
                    (self.differing_since, self.expired_with) = (None, None);
                }
                match suspect {
                    _ if now - *self.differing_since.get_or_insert(now) < time => {}
                    Some(suspect) => self.passivate(set, suspect, if analog { 0x7980 } else { 0x7961 }),
                    None => self.events.extend(self.expired_with.replace(values.to_vec()).is_none().then_some(0xB281)),
                }
            }
            [low, high] if distance(low, high) > window => match now - *self.differing_since.get_or_insert(now) >= time
            {
                true if analog => self.passivate(set, if set.applied == Applied::Min { high } else { low }, 0x7980),
                true if self.expired_with.replace(values.to_vec()).is_none() => self.events.push(0x7960),
                _ => {}
            },
            _ => {
                self.differing_since = None;
                if let Some(before) = self.expired_with.take().filter(|_| !analog) {
                    let unchanged = active.iter().find(|side| values[**side] == before[**side]).unwrap();
                    self.passivate(set, *unchanged, 0x7961);
                }
            }
        }
        let mut left: Vec<i16> = self.active(set).iter().map(|side| values[*side]).collect();
        left.sort();
        let applied = |low, high| if set.applied == Applied::Min { low } else { high };
        let held = self.last.unwrap_or(0);
        match left[..] {
            [] => {
                if let OnLoss::Substitute(value) = set.on_loss {
                    value
                } else {
                    held
                }
            }
            [value] | [_, value, _] => *self.last.insert(value),
            [low, high] if f64::from(high) - f64::from(low) <= window => *self.last.insert(applied(low, high)),
            [low, high] if analog => {
                self.last.filter(|_| set.while_discrepant == WhileDiscrepant::LastValid).unwrap_or(applied(low, high))
            }
            _ if self.expired_with.is_some() && set.reaction != DigitalReaction::LastValue => {
                (set.reaction == DigitalReaction::Or).into()
            }
            _ => held,
        }
    }
}

fn random_set(rng: &mut fastrand::Rng) -> ModuleSet {
    let kind = if rng.bool() { ModuleKind::AnalogInput } else { ModuleKind::DigitalInput };
    let mut set = set_of(kind, if rng.u8(..3) == 0 { 3 } else { 2 }, [1, 5, 8, 8, 16, 32][rng.usize(..6)])
        .with_discrepancy_time(ms(10 * rng.u64(..5)))
        .with_reaction([DigitalReaction::And, DigitalReaction::Or, DigitalReaction::LastValue][rng.usize(..3)])
        .with_tolerance([0.0, 1.0, 5.0, 100.0][rng.usize(..4)])
        .with_applied(if rng.bool() { Applied::Min } else { Applied::Max })
        .with_while_discrepant(if rng.bool() { WhileDiscrepant::LastValid } else { WhileDiscrepant::Applied })
        .with_on_loss(if rng.bool() { OnLoss::Hold } else { OnLoss::Substitute(1) });
    rng.shuffle(&mut set.modules);
    set
}

#[test]
fn random_histories_agree_with_the_model() {
    let mut seen = std::collections::BTreeSet::new();
    for seed in 0..1500 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let set = random_set(&mut rng);
        let (sides, channels, analog) =
            (set.modules.len(), usize::from(set.modules[0].channels), set.modules[0].kind == ModuleKind::AnalogInput);
        let mut config = Config::new(300, 0).with_set(set.clone());
        config.max_events = 256;
        let (mut rig, mut models) = (Rig::with(config), vec![Model::default(); channels]);
        // Some runs cross the point where the milliseconds wrap.
        rig.now = ms(if rng.bool() { (1 << 32) - 500 } else { 0 });
        let window = (276.48 * set.tolerance_percent) as i16;
        let (mut truth, mut errors) = (vec![0i16; channels], vec![vec![0i16; channels]; sides]);
        for _ in 0..120 {
            truth[rng.usize(..channels)] = if analog { rng.i16(-30_000..30_000) } else { rng.i16(0..2) };
            let error = &mut errors[rng.usize(..sides)][rng.usize(..channels.min(3))];
            match rng.u8(..14) {
                0 => {
                    *error = if analog {
                        [window, window + 1, -window - 1, 20_000, i16::MAX, i16::MIN][rng.usize(..6)]
                    } else {
                        1
                    }
                }
                1..=3 => *error = 0,
                4 if rng.u8(..4) == 0 => {
                    errors.iter_mut().for_each(|side| side.fill(0));
                    rig.io.depassivate(&mut rig.state, rig.now, Depassivation::CpusRedundant).unwrap();
                    models.iter_mut().for_each(|model| (0..sides).for_each(|side| model.change(side, false)));
                }
                _ => {}
            }
            let sense =
                |(truth, error): (&i16, &i16)| if analog { truth.saturating_add(*error) } else { truth ^ error };
            let values: Vec<Vec<i16>> =
                errors.iter().map(|errors| truth.iter().zip(errors).map(sense).collect()).collect();
            let read = rig.cycle(&values);
            for (number, model) in models.iter_mut().enumerate() {
                let expected = model.cycle(
                    &set,
                    rig.now.as_millis() as u64,
                    &values.iter().map(|side| side[number]).collect::<Vec<_>>(),
                );
                assert_eq!(
                    (read[number], rig.channel(number).passivated),
                    (expected, model.out),
                    "seed {seed}, channel {number}"
                );
            }
            let mut expected: Vec<u16> =
                models.iter_mut().flat_map(|model| std::mem::take(&mut model.events)).collect();
            let mut events: Vec<u16> = rig.events().into_iter().filter(|id| *id != EventId::DEPASSIVATED.0).collect();
            expected.sort();
            events.sort();
            assert_eq!(events, expected, "seed {seed}");
            seen.extend(events);
        }
    }
    assert_eq!(Vec::from_iter(seen), [0x7960, 0x7961, 0x796F, 0x7980, 0x7981, 0xB281]);
}

#[test]
fn a_stuck_digital_side_is_found_for_every_order_of_signal_changes_and_the_good_one_never_blamed() {
    for (stuck, level, signal) in
        (0..2).flat_map(|side| (0..2).flat_map(move |level| (0..1 << 10).map(move |signal| (side, level, signal))))
    {
        let mut rig = Rig::new(set_of(ModuleKind::DigitalInput, 2, 1).with_reaction(DigitalReaction::LastValue));
        rig.read([level; 2]);
        let (mut differing, mut found) = (0, false);
        for truth in (0..10).map(|cycle| signal >> cycle & 1) {
            let mut sides = [truth; 2];
            sides[stuck] = level;
            found |= differing > 3 && truth == level;
            differing = if truth == level { 0 } else { differing + 1 };
            assert_eq!(rig.read(sides), if found { truth } else { level });
            assert_eq!(rig.channel(0).passivated, [found && stuck == 0, found && stuck == 1, false]);
        }
    }
}

#[test]
fn a_drifting_analog_side_costs_the_value_that_is_not_applied_for_every_order_of_excursions() {
    for (applied, drifting, offset) in [Applied::Min, Applied::Max].into_iter().flat_map(|applied| {
        [(0, 2000), (0, -2000), (1, 2000), (1, -2000)].map(|(side, offset)| (applied, side, offset))
    }) {
        for pattern in 0..1 << 9 {
            let mut rig = Rig::new(set_of(ModuleKind::AnalogInput, 2, 1).with_tolerance(5.0).with_applied(applied));
            let loser = if (applied == Applied::Min) == (offset > 0) { drifting } else { 1 - drifting };
            let (mut last, mut differing, mut passivated) = (rig.read([0, 0]), 0, false);
            for cycle in 0..9 {
                let mut sides = [10 * cycle; 2];
                sides[drifting] += offset * (pattern >> cycle & 1);
                differing = if sides[0] == sides[1] { 0 } else { differing + 1 };
                passivated |= differing > 3;
                last = if passivated || differing == 0 { sides[1 - loser] } else { last };
                assert_eq!((rig.read(sides), rig.channel(0).passivated[loser]), (last, passivated));
            }
        }
    }
}
