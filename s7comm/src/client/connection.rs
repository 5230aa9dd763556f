//! The connection on one path: handshake, jobs in flight, probing and backing off.

use super::{Cause, ClientConfig, ClientError, Path, PathError, Phase, RequestId, SubscriptionId};
use crate::config::PDU_SIZES;
use crate::data::{Purpose, Shape};
use crate::link::{BlockReceiver, DEFAULT_TPDU_SIZE, Inbound, MAX_BUFFERED, Outbound, TPDU_EXPONENT, TooLarge};
use crate::szl::{HGroup, Szl};
use crate::wire::{Body, Connect, Kind, Message, MessageClasses, Parameter, Payload, Service, Setup, Tpdu, UserData};
use crate::{ErrorCode, Tsap};
use alloc::vec::Vec;
use core::time::Duration;

/// Who waits for a reply.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Owner {
    Handshake,
    Probe,
    Nobody,
    /// A subscription, with the index of its job.
    Subscription(SubscriptionId, usize),
    /// A request, with the index of its job.
    Request(RequestId, usize),
}

#[derive(Debug)]
pub(super) struct Job {
    reference: u16,
    pub(super) owner: Owner,
    deadline: Duration,
}

impl From<TooLarge> for ClientError {
    fn from(error: TooLarge) -> Self {
        Self::Request(error.into())
    }
}

/// What lasts only as long as one TCP connection.
#[derive(Debug, Default)]
pub(super) struct Session {
    pub(super) inbound: Inbound,
    pub(super) out: Outbound,
    pub(super) jobs: Vec<Job>,
    max_jobs: usize,
    last_reference: u16,
    /// When the handshake began, or once established when it ended.
    since: Duration,
    pub(super) probe_at: Duration,
    /// Whether the first probe is answered.
    pub(super) probed: bool,
    /// What this CPU last said about the pair.
    pub(super) group: Option<HGroup>,
    pub(super) classes: MessageClasses,
    /// Cyclic jobs that nobody wants any more.
    pub(super) to_cancel: Vec<(Service, u8)>,
    pub(super) receiver: BlockReceiver,
}

#[derive(Debug)]
pub(super) struct Connection {
    pub(super) path: Path,
    tsaps: [Tsap; 2],
    /// `None` while closed.
    pub(super) phase: Option<Phase>,
    pub(super) session: Session,
    pub(super) must_open: bool,
    pub(super) must_close: bool,
    pub(super) retry_at: Duration,
    backoff: Duration,
    /// Set from a failure until it is established again.
    pub(super) failure: Option<PathError>,
    reply_timeout: Duration,
    max_items: usize,
}

impl Connection {
    pub(super) fn new(path: Path, tsaps: [Tsap; 2], config: &ClientConfig) -> Self {
        Self {
            path,
            tsaps,
            phase: None,
            session: Session::default(),
            must_open: false,
            must_close: false,
            retry_at: Duration::ZERO,
            backoff: config.min_backoff,
            failure: None,
            reply_timeout: config.reply_timeout,
            max_items: config.max_items.into(),
        }
    }

    pub(super) fn is_up(&self) -> bool {
        self.phase == Some(Phase::Established)
    }

    pub(super) fn has_free_job(&self) -> bool {
        self.is_up() && self.session.jobs.len() < self.session.max_jobs
    }

    /// A USEND takes no job, so only this keeps a queue of them from filling the output.
    pub(super) fn is_congested(&self) -> bool {
        self.session.out.bytes.len() > MAX_BUFFERED / 2
    }

    pub(super) fn is_probing(&self) -> bool {
        self.session.jobs.iter().any(|job| job.owner == Owner::Probe)
    }

    pub(super) fn pdu_size(&self) -> usize {
        self.session.out.pdu_size
    }

    pub(super) fn shape(&self, purpose: Purpose) -> Shape {
        Shape { purpose, pdu_size: self.pdu_size(), max_items: self.max_items }
    }

    pub(super) fn open(&mut self, now: Duration) {
        (self.phase, self.must_open, self.session.since) = (Some(Phase::Tcp), true, now);
    }

    pub(super) fn close(&mut self) {
        self.must_close |= !self.must_open;
        (self.phase, self.must_open, self.session) = (None, false, Session::default());
    }

    /// Closes and backs off. Returns the failure.
    pub(super) fn fail(&mut self, now: Duration, config: &ClientConfig, cause: Cause) -> PathError {
        if self.is_up() && now.saturating_sub(self.session.since) >= config.probe_interval {
            self.backoff = config.min_backoff;
        } else if cause == Cause::Refused(ErrorCode::WRONG_PASSWORD) {
            self.backoff = config.max_backoff;
        }
        self.retry_at = now + self.backoff;
        self.backoff = (self.backoff * 2).min(config.max_backoff);
        let error = PathError {
            address: self.path.address,
            tsap: self.tsaps[1],
            phase: self.phase.unwrap_or(Phase::Tcp),
            cause,
        };
        self.close();
        error
    }

    /// When it fails unless the peer answers.
    pub(super) fn deadline(&self, config: &ClientConfig) -> Option<Duration> {
        match self.phase? {
            Phase::Established => self.session.jobs.first().map(|job| job.deadline),
            _ => Some(self.session.since + config.connect_timeout),
        }
    }

    pub(super) fn send_job(&mut self, now: Duration, owner: Owner, body: Body<'_>) -> Result<(), TooLarge> {
        let session = &mut self.session;
        // Pushes have reference 0.
        let mut reference = session.last_reference % u16::MAX + 1;
        while session.jobs.iter().any(|job| job.reference == reference) {
            reference = reference % u16::MAX + 1;
        }
        let kind = if matches!(body, Body::UserData(_)) { Kind::USER_DATA } else { Kind::JOB };
        session.out.send(&Message::new(kind, reference, body))?;
        session.last_reference = reference;
        session.jobs.push(Job { reference, owner, deadline: now + self.reply_timeout });
        Ok(())
    }

    pub(super) fn ask(
        &mut self,
        now: Duration,
        owner: Owner,
        service: Service,
        payload: Payload<'_>,
    ) -> Result<(), TooLarge> {
        self.send_job(now, owner, Body::UserData(UserData::request(service, payload)))
    }

    pub(super) fn take_job(&mut self, reference: u16) -> Option<Owner> {
        let index = self.session.jobs.iter().position(|job| job.reference == reference)?;
        Some(self.session.jobs.remove(index).owner)
    }

    pub(super) fn call_tsap(&mut self) {
        let parameters = [
            Parameter { code: Parameter::TPDU_SIZE, value: &[TPDU_EXPONENT] },
            Parameter { code: Parameter::CALLING_TSAP, value: self.tsaps[0].as_bytes() },
            Parameter { code: Parameter::CALLED_TSAP, value: self.tsaps[1].as_bytes() },
        ];
        let request = Connect { destination: 0, source: 1, class: 0, parameters: (&parameters).into(), data: &[] };
        let _always_fits = Tpdu::ConnectRequest(request).encode_packet(&mut self.session.out.bytes);
        self.phase = Some(Phase::Cotp);
    }

    pub(super) fn handle_control(&mut self, now: Duration, config: &ClientConfig, tpdu: Tpdu<'_>) -> Result<(), Cause> {
        match tpdu {
            Tpdu::ConnectConfirm(confirm) if self.phase == Some(Phase::Cotp) => {
                self.session.out.tpdu_size = confirm.tpdu_size().unwrap_or(DEFAULT_TPDU_SIZE).min(1 << TPDU_EXPONENT);
                self.phase = Some(Phase::Setup);
                let wish = Setup {
                    reserved: 0,
                    jobs_calling: config.max_jobs,
                    jobs_called: config.max_jobs,
                    pdu_size: config.pdu_size,
                };
                let _always_fits = self.send_job(now, Owner::Handshake, Body::Setup(wish));
                Ok(())
            }
            Tpdu::DisconnectRequest(disconnect) => Err(Cause::Disconnected(disconnect.class)),
            _ => Err(Cause::Protocol("unexpected TPDU")),
        }
    }

    pub(super) fn continue_handshake(
        &mut self,
        now: Duration,
        config: &ClientConfig,
        reply: &Message<'_>,
    ) -> Result<(), Cause> {
        match (self.phase, reply.body, error_of(reply)) {
            (Some(Phase::Setup), Body::Setup(granted), None) if granted.pdu_size >= *PDU_SIZES.start() => {
                self.session.out.pdu_size = granted.pdu_size.min(config.pdu_size).into();
                self.session.max_jobs = granted.jobs_calling.min(granted.jobs_called).clamp(1, config.max_jobs).into();
                if let Some(password) = config.password {
                    self.phase = Some(Phase::Login);
                    let _always_fits = self.ask(now, Owner::Handshake, Service::LOGIN, Payload::Password(password));
                    return Ok(());
                }
            }
            (Some(Phase::Login), _, None | Some(ErrorCode::NO_PASSWORD | ErrorCode::ALREADY_LOGGED_IN)) => {}
            (.., Some(error)) => return Err(Cause::Refused(error)),
            _ => return Err(Cause::Protocol("the reply grants no usable PDU size")),
        }
        (self.phase, self.failure, self.session.since) = (Some(Phase::Established), None, now);
        self.session.probed = !config.is_pair();
        self.session.probe_at = if config.is_pair() { now } else { now + config.probe_interval };
        Ok(())
    }

    /// Any reply shows that the CPU lives, a refusal too.
    pub(super) fn probe(&mut self, now: Duration, config: &ClientConfig) {
        let id = if config.is_pair() { 0x0071 } else { 0x0424 };
        let _always_fits = self.ask(now, Owner::Probe, Service::READ_SZL, Payload::SzlRequest { id, index: 0 });
        self.session.probe_at = Duration::MAX;
    }

    /// The interval starts here, so that a slow CPU has time for more than probes.
    pub(super) fn take_probe_reply(&mut self, now: Duration, config: &ClientConfig, reply: &Message<'_>) {
        self.session.probe_at = self.session.probe_at.min(now + config.probe_interval);
        self.session.probed = true;
        self.session.group = match reply.body {
            Body::UserData(UserData { payload: Payload::Szl { header, records }, .. }) if header.id == 0x0071 => {
                Szl::first_of(header, records).ok()
            }
            _ => None,
        };
    }
}

/// The error in a reply's header or parameters.
pub(super) fn error_of(reply: &Message<'_>) -> Option<ErrorCode> {
    let error = if let Body::UserData(user_data) = reply.body { user_data.error() } else { reply.error };
    (error != ErrorCode::NONE).then_some(error)
}
