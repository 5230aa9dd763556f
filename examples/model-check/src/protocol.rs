//! The protocol as a model, with the real [`Ledger`] as the witness.
//!
//! A message, once sent, may arrive at any later time and any number of times, or never. Any party may pause for any
//! time, which covers freezes. Time appears only as the rule that a lease runs out at its holder before it does at
//! its giver. A lease is renewed in one step, since a late answer only gives a part of the same span.

use s7_redundancy::{ArbiterRequest, Claimant, Ledger, Rack};
use stateright::{Model, Property};
use std::{collections::BTreeSet, time::Duration};

const LEASE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
pub(crate) struct Protocol {
    pub(crate) arbiter: bool,
    pub(crate) terms: u8,
    pub(crate) crashes: u8,
    pub(crate) sessions: u8,
    /// No CPU crashes, stops or misses the witness's lease. Silence is the only fault, so no restart is excused.
    pub(crate) only_silence: bool,
    /// A flaw, to show that the check can fail: a coupled master claims the term after a stray one.
    pub(crate) hasty_claim: bool,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
enum Phase {
    #[default]
    Apart,
    Joining,
    Standby,
    Solo,
    Coupled,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Cpu {
    phase: Phase,
    boot: u8,
    session: u8,
    term: u8,
    /// The last term in which it was master.
    mastered: u8,
    /// The greatest term that its claims may have won, or that it has been part of. A restart must not use it.
    claimed: u8,
    /// The greatest term that it has asked to follow. It no longer wants that one.
    asked_after: u8,
    /// A term beyond its own that was granted to somebody else, and not used.
    stray: u8,
    partner_lease: bool,
    witness_lease: bool,
    /// It has given its partner a lease that may still run.
    bound: bool,
    trusts_partner: bool,
    /// It holds every output that was released.
    current: bool,
}

impl Cpu {
    fn is_master(&self) -> bool {
        matches!(self.phase, Phase::Solo | Phase::Coupled)
    }

    fn drives(&self) -> bool {
        self.is_master() && (self.partner_lease || (self.witness_lease && self.phase == Phase::Solo))
    }

    fn suspects(&self) -> bool {
        // A master also suspects a standby that answers but lags.
        self.phase == Phase::Coupled || (self.phase == Phase::Standby && !self.bound)
    }

    fn holds_history(&self) -> bool {
        self.is_master() || self.phase == Phase::Standby
    }

    /// Moves on to a term that nobody has used, in the same role.
    fn adopt(&mut self, term: u8) {
        self.term = self.term.max(term);
        self.mastered = if self.is_master() { self.term } else { self.mastered };
        self.stray = if self.stray > self.term { self.stray } else { 0 };
    }

    fn lead(&mut self, term: u8) {
        *self = Self {
            phase: Phase::Solo,
            session: 0,
            term,
            mastered: term,
            stray: 0,
            partner_lease: false,
            witness_lease: false,
            trusts_partner: false,
            ..*self
        };
    }

    fn leave(&mut self) {
        *self = Self {
            boot: self.boot,
            mastered: self.mastered,
            claimed: self.claimed.max(self.term),
            asked_after: self.asked_after,
            bound: self.bound,
            ..Self::default()
        };
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Message {
    Claim { cpu: usize, boot: u8, from: u8, restart: bool },
    Granted { cpu: usize, boot: u8, term: u8 },
    InSync { session: u8, term: u8 },
    Renounced { session: u8 },
    Report { to: usize, session: u8, term: u8 },
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Action {
    Ask(usize),
    Deliver(Message),
    /// A CPU that does not suspect its partner hears of this term from the witness.
    Learn(usize, u8),
    Report(usize),
    Renew(usize),
    Vouch(usize),
    LeasesRunOut(usize),
    PromiseRunsOut(usize),
    WitnessLeaseRunsOut,
    WitnessRestarts,
    Crash(usize),
    LinkUp(usize),
    Seal(usize),
    Release(usize),
    Leave(usize),
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct State {
    cpus: [Cpu; 2],
    term: u8,
    holder: Option<(usize, u8)>,
    lapsed: bool,
    sessions: u8,
    network: BTreeSet<Message>,
    /// The greatest term whose outputs the I/O has accepted.
    accepted: u8,
    took_over: bool,
}

impl State {
    fn judge(&mut self, cpu: usize, boot: u8, request: ArbiterRequest) -> bool {
        let name = |(cpu, boot): (usize, u8)| Claimant { rack: Rack::BOTH[cpu], nonce: boot.into() };
        let mut ledger = Ledger::new(self.term.into(), self.holder.map(name), LEASE, Duration::ZERO);
        let granted =
            ledger.judge(if self.lapsed { LEASE } else { Duration::ZERO }, name((cpu, boot)), request).lease.is_some();
        (self.term, self.holder) =
            (ledger.term() as u8, ledger.holder().map(|cpu| (cpu.rack.index(), cpu.nonce as u8)));
        self.lapsed &= !granted;
        granted
    }

    fn take_grant(&mut self, index: usize, term: u8, arbiter: bool) -> Option<()> {
        let cpu = &mut self.cpus[index];
        match cpu.phase {
            Phase::Apart if !cpu.bound && term > cpu.mastered.max(cpu.claimed) => cpu.current = true,
            _ if term != cpu.term + 1 => return None,
            Phase::Standby if cpu.suspects() => self.took_over = true,
            Phase::Coupled => {}
            _ => return None,
        }
        cpu.lead(term);
        cpu.witness_lease = !arbiter;
        Some(())
    }

    fn has_won(&self, cpu: usize, term: u8) -> bool {
        self.network.contains(&Message::Granted { cpu, boot: self.cpus[cpu].boot, term })
    }

    fn learn(&mut self, index: usize, term: u8) -> Option<()> {
        let won = self.has_won(index, term);
        let cpu = &mut self.cpus[index];
        let next = won && term == cpu.term + 1 && cpu.holds_history();
        let vouched = cpu.is_master() && cpu.partner_lease;
        (term > cpu.term && (next || vouched)).then_some(())?;
        if won {
            cpu.adopt(term)
        } else {
            cpu.stray = cpu.stray.max(term)
        }
        Some(())
    }

    /// Whether some verdict could make this CPU give up.
    fn may_lose(&self, index: usize) -> bool {
        let cpu = self.cpus[index];
        let reassured = if cpu.is_master() { cpu.partner_lease } else { cpu.bound };
        let outranked = self.cpus[1 - index].mastered > cpu.term && self.cpus[1 - index].phase == Phase::Solo;
        outranked || (!reassured && self.term > cpu.term + u8::from(self.has_won(index, cpu.term + 1)))
    }

    /// Drops what can never have an effect again, so that states which differ only in that count as one.
    fn forget_dead_messages(&mut self) {
        let (cpus, term) = (self.cpus, self.term);
        let in_session = |session, phase| cpus.iter().any(|cpu| cpu.session == session && cpu.phase == phase);
        self.network.retain(|message| match *message {
            Message::Claim { cpu, boot, from, .. } => {
                from >= term || (from + 1 == term && self.holder == Some((cpu, boot)))
            }
            Message::Granted { cpu, boot, term } => {
                cpus[cpu].boot == boot && term > cpus[cpu].mastered.max(cpus[cpu].asked_after)
            }
            Message::InSync { session, .. } => in_session(session, Phase::Joining),
            Message::Renounced { session } => in_session(session, Phase::Coupled),
            Message::Report { to, session, term } => cpus[to].session == session && term > cpus[to].term,
        });
    }

    fn deliver(&mut self, message: Message) -> Option<()> {
        match message {
            Message::Claim { cpu, boot, from, restart } => {
                let request =
                    if restart { ArbiterRequest::Start(from.into()) } else { ArbiterRequest::Claim(from.into()) };
                self.judge(cpu, boot, request)
                    .then(|| self.network.insert(Message::Granted { cpu, boot, term: from + 1 }))?;
            }
            Message::Granted { cpu, term, .. } => self.take_grant(cpu, term, true)?,
            Message::InSync { session, term } => {
                let cpu = self.cpus.iter_mut().find(|cpu| cpu.phase == Phase::Joining && cpu.session == session)?;
                (cpu.phase, cpu.term) = (Phase::Standby, term);
            }
            Message::Renounced { session } => {
                let master = self.cpus.iter_mut().find(|cpu| cpu.phase == Phase::Coupled && cpu.session == session)?;
                (master.phase, master.session) = (Phase::Solo, 0);
            }
            Message::Report { to, term, .. } => {
                matches!(self.cpus[to].phase, Phase::Standby | Phase::Coupled).then(|| self.cpus[to].adopt(term))?;
            }
        }
        Some(())
    }
}

impl Model for Protocol {
    type State = State;
    type Action = Action;

    fn init_states(&self) -> Vec<State> {
        vec![State::default()]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Action>) {
        use Action::*;
        for action in [Ask, Report, Renew, Vouch, LeasesRunOut, PromiseRunsOut, Crash, LinkUp, Seal, Release, Leave] {
            actions.extend([action(0), action(1)]);
        }
        actions.extend((1..=state.term).flat_map(|term| [Learn(0, term), Learn(1, term)]));
        actions.extend(state.network.iter().copied().map(Deliver).chain([WitnessLeaseRunsOut, WitnessRestarts]));
    }

    fn next_state(&self, before: &State, action: Action) -> Option<State> {
        let (mut state, [a, b]) = (before.clone(), before.cpus);
        let pair = |index: usize| if index == 0 { (a, b) } else { (b, a) };
        match action {
            Action::Ask(cpu) => {
                let (own, _) = pair(cpu);
                let restart = own.phase == Phase::Apart && !own.bound;
                let stray = own.stray > 0 && (own.phase == Phase::Solo || self.hasty_claim);
                let from = match (restart, stray) {
                    (true, _) => state.term.max(own.mastered).max(own.claimed),
                    (_, true) => own.stray,
                    _ => own.term,
                };
                let wanted = if restart { !self.only_silence || state.term == 0 } else { stray || own.suspects() };
                (wanted && from < self.terms).then_some(())?;
                state.cpus[cpu].claimed = own.claimed.max(if restart { 0 } else { from + 1 });
                state.cpus[cpu].asked_after = own.asked_after.max(if restart { from } else { 0 });
                match self.arbiter {
                    true => _ = state.network.insert(Message::Claim { cpu, boot: own.boot, from, restart }),
                    false => state.take_grant(cpu, from + 1, false)?,
                }
            }
            Action::Deliver(message) => state.deliver(message)?,
            Action::Learn(cpu, term) => state.learn(cpu, term)?,
            Action::Report(cpu) => {
                let (own, _) = pair(cpu);
                let report = Message::Report { to: 1 - cpu, session: own.session, term: own.term.max(own.stray) };
                matches!(own.phase, Phase::Standby | Phase::Coupled).then(|| state.network.insert(report))?;
            }
            Action::Renew(cpu) => {
                let (own, _) = pair(cpu);
                state.cpus[cpu].witness_lease = self.arbiter
                    && own.holds_history()
                    && state.judge(cpu, own.boot, ArbiterRequest::Renew(own.term.into()));
            }
            Action::Vouch(cpu) => {
                let (own, master) = pair(cpu);
                let in_session = own.session == master.session && matches!(own.phase, Phase::Joining | Phase::Standby);
                let heard = master.is_master()
                    && (own.phase == Phase::Apart || in_session)
                    && (master.phase == Phase::Solo || in_session);
                (heard
                    && own.mastered <= master.term
                    && (master.trusts_partner || master.drives() || master.phase == Phase::Coupled))
                    .then_some(())?;
                state.cpus[cpu].bound = true;
                state.cpus[1 - cpu] = Cpu { partner_lease: true, trusts_partner: true, ..master };
            }
            Action::LeasesRunOut(cpu) if state.cpus[cpu].partner_lease => state.cpus[cpu].partner_lease = false,
            Action::LeasesRunOut(cpu) => state.cpus[cpu].witness_lease &= !self.arbiter,
            Action::PromiseRunsOut(cpu) => state.cpus[cpu].bound &= pair(cpu).1.partner_lease,
            Action::WitnessLeaseRunsOut => state.lapsed = !a.witness_lease && !b.witness_lease,
            Action::WitnessRestarts => state.lapsed = false,
            Action::Crash(cpu) => {
                (a.boot + b.boot < self.crashes).then_some(())?;
                // The power-on window keeps what the last power-on promised.
                state.cpus[cpu] = Cpu { boot: pair(cpu).0.boot + 1, bound: true, ..Cpu::default() };
                state.cpus[1 - cpu].trusts_partner = false;
            }
            Action::LinkUp(cpu) => {
                let (own, master) = pair(cpu);
                (own.phase == Phase::Apart
                    && own.mastered <= master.term
                    && master.phase == Phase::Solo
                    && state.sessions < self.sessions)
                    .then_some(())?;
                state.sessions += 1;
                (state.cpus[cpu].phase, state.cpus[cpu].session, state.cpus[1 - cpu].session) =
                    (Phase::Joining, state.sessions, state.sessions);
            }
            Action::Seal(cpu) => {
                let (own, standby) = pair(cpu);
                (own.phase == Phase::Solo && own.drives() && own.session != 0 && own.stray == 0).then_some(())?;
                state.cpus[cpu].phase = Phase::Coupled;
                state.cpus[1 - cpu].current |= own.current && standby.session == own.session;
                state.network.insert(Message::InSync { session: own.session, term: own.term });
            }
            Action::Release(cpu) => {
                let (own, standby) = pair(cpu);
                let acknowledged = standby.phase == Phase::Standby && standby.session == own.session;
                (own.drives() && (own.phase == Phase::Solo || acknowledged)).then_some(())?;
                state.cpus[1 - cpu].current &= own.phase == Phase::Coupled;
                state.accepted = state.accepted.max(own.term);
            }
            Action::Leave(cpu) => {
                let (own, _) = pair(cpu);
                (!self.only_silence || !own.holds_history() || state.may_lose(cpu)).then_some(())?;
                if matches!(own.phase, Phase::Joining | Phase::Standby) {
                    state.network.insert(Message::Renounced { session: own.session });
                }
                state.cpus[cpu].leave();
            }
        }
        state.forget_dead_messages();
        (state != *before).then_some(state)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![
            Property::always(crate::ONE_MASTER, |_, state: &State| !state.cpus.iter().all(Cpu::drives)),
            Property::always("a deposed master never drives", |_, state: &State| {
                state.cpus.iter().all(|cpu| !cpu.drives() || cpu.term >= state.accepted)
            }),
            Property::always("whoever drives holds all released outputs", |_, state: &State| {
                state.cpus.iter().all(|cpu| !cpu.drives() || cpu.current)
            }),
            Property::always(crate::HISTORY_KEPT, |model: &Self, state: &State| {
                !model.only_silence || state.accepted == 0 || state.cpus.iter().any(Cpu::holds_history)
            }),
            Property::sometimes("a takeover, and then redundancy again", |_, state: &State| {
                state.took_over
                    && state.cpus.iter().any(|cpu| cpu.phase == Phase::Standby)
                    && state.cpus.iter().any(|cpu| cpu.phase == Phase::Coupled && cpu.drives())
            }),
        ]
    }
}
