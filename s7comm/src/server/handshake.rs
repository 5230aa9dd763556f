//! Admitting a client: COTP connect, negotiation and login.

use super::EventId;
use super::session::{Phase, Session};
use super::shared::{Resource, Shared};
use crate::config::PDU_SIZES;
use crate::link::{DEFAULT_TPDU_SIZE, TPDU_EXPONENT};
use crate::wire::{Body, Connect, Kind, Message, Parameter, Setup, Tpdu};
use crate::{ErrorCode, Password};

const MAX_FAILED_LOGINS: u8 = 3;
/// Reasons of a COTP disconnect request.
const CONGESTION: u8 = 1;
const ADDRESS_UNKNOWN: u8 = 3;

impl Session {
    pub(super) fn handle_control(&mut self, shared: &mut Shared, tpdu: Tpdu<'_>) {
        match tpdu {
            Tpdu::ConnectRequest(request) if self.phase == Phase::Connecting => self.connect(shared, request),
            Tpdu::DisconnectRequest(_) => self.close(shared, "disconnected by the client"),
            _ => self.close(shared, "unexpected TPDU"),
        }
    }

    fn connect(&mut self, shared: &mut Shared, request: Connect<'_>) {
        let [calling, called] = [request.calling_tsap(), request.called_tsap()].map(Option::unwrap_or_default);
        self.peer.tsaps = Some([calling, called]);
        let module = called.module();
        let resource = module.map_or(Resource::Other, |(kind, ..)| kind.into());
        // This server is no router, and must not pass for the station behind one.
        let is_other =
            |position| called.route().is_some() || module.is_none_or(|(_, rack, slot)| (rack, slot) != position);
        let refusal = if shared.config.position.is_some_and(is_other) {
            Some((ADDRESS_UNKNOWN, "no module has the called TSAP"))
        } else {
            (shared.unreserved_in_use(Some(resource)) > shared.unreserved())
                .then_some((CONGESTION, "no connection is free"))
        };
        let answer = Connect { destination: request.source, source: 1, class: 0, parameters: (&[]).into(), data: &[] };
        if let Some((class, reason)) = refusal {
            let _always_fits = Tpdu::DisconnectRequest(Connect { class, ..answer }).encode_packet(&mut self.out.bytes);
            return self.close(shared, reason);
        }
        self.out.tpdu_size = request.tpdu_size().unwrap_or(DEFAULT_TPDU_SIZE).min(1 << TPDU_EXPONENT);
        let parameters = [
            Parameter { code: Parameter::TPDU_SIZE, value: &[self.out.tpdu_size.ilog2() as u8] },
            Parameter { code: Parameter::CALLING_TSAP, value: calling.as_bytes() },
            Parameter { code: Parameter::CALLED_TSAP, value: called.as_bytes() },
        ];
        let _always_fits = Tpdu::ConnectConfirm(Connect { parameters: (&parameters).into(), ..answer })
            .encode_packet(&mut self.out.bytes);
        shared.used[resource as usize] += 1;
        (self.resource, self.phase) = (Some(resource), Phase::Negotiating);
    }

    pub(super) fn negotiate(&mut self, shared: &mut Shared, reference: u16, wish: Setup) {
        if wish.pdu_size < *PDU_SIZES.start() {
            self.send(Message::refusal(reference, ErrorCode::PDU_SIZE));
            return self.close(shared, "the proposed PDU size is too small");
        }
        // A second setup changes nothing: replies that wait were sized by the first.
        if self.phase == Phase::Negotiating {
            self.max_jobs = wish.jobs_calling.clamp(1, shared.config.max_jobs).into();
            self.out.pdu_size = wish.pdu_size.min(shared.config.pdu_size).into();
            self.phase = Phase::Established;
            shared.handshakes.remove(&self.peer.connection);
            shared.log(EventId::SESSION_ESTABLISHED, Some(self.peer), "");
        }
        let jobs_called = wish.jobs_called.clamp(1, shared.config.max_jobs);
        let granted =
            Setup { reserved: 0, jobs_calling: self.max_jobs as u16, jobs_called, pdu_size: self.out.pdu_size as u16 };
        self.send(Message::new(Kind::ACK_DATA, reference, Body::Setup(granted)));
    }

    pub(super) fn login(&mut self, shared: &mut Shared, password: Password) -> Result<(), ErrorCode> {
        self.logged_in = password == shared.config.protection.password().ok_or(ErrorCode::NO_PASSWORD)?;
        if self.logged_in {
            shared.log(EventId::LOGON, Some(self.peer), "");
            return Ok(());
        }
        shared.log(EventId::LOGON_FAILED, Some(self.peer), "wrong password");
        self.failed_logins += 1;
        if self.failed_logins >= MAX_FAILED_LOGINS {
            self.close(shared, "too many wrong passwords");
        }
        Err(ErrorCode::WRONG_PASSWORD)
    }

    pub(super) fn logout(&mut self, shared: &mut Shared) {
        if core::mem::take(&mut self.logged_in) {
            shared.log(EventId::LOGOFF, Some(self.peer), "");
        }
    }
}
