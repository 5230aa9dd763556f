//! A slave under requests that our own master never sends.

use crate::common::*;
use profibus_dp::slave::{Check, Event, OutputState, Slave, SlaveConfig, SlaveState};
use profibus_dp::wire::*;
use profibus_dp::{Line, Station};

const PARAMETERS: [u8; 7] = [0x88, 5, 1, 0, 0x47, 0x11, 0];

fn request(master: u8, address: u8, count: FrameCount, sap: Option<Sap>, data: &[u8]) -> Vec<u8> {
    let telegram = Telegram::new(address, master, Control::request(Service::SRD_HIGH, count), data);
    let mut bytes = Vec::new();
    Frame::Telegram(sap.map_or(telegram, |sap| telegram.with_saps(sap, Sap::MASTER))).encode(&mut bytes).unwrap();
    bytes
}

/// The reply's data, or the outcome that turns the request down.
fn ask(slave: &mut Slave, master: u8, sap: Option<Sap>, data: &[u8]) -> Result<Vec<u8>, Outcome> {
    slave.handle_bytes(ms(1), &request(master, slave.config().address, FrameCount::First, sap, data));
    match Frame::decode(slave.poll_transmit(ms(2)).unwrap().bytes).unwrap() {
        Frame::Telegram(reply) if reply.data.is_empty() => Err(reply.control.as_reply().unwrap().0),
        Frame::Telegram(reply) => Ok(reply.data.to_vec()),
        _ => Ok(Vec::new()),
    }
}

fn started(mut slave: Slave, configuration: &[u8]) -> Slave {
    ask(&mut slave, 1, Some(Sap::SET_PRM), &PARAMETERS).unwrap();
    ask(&mut slave, 1, Some(Sap::CHK_CFG), configuration).unwrap();
    slave
}

fn running() -> Slave {
    let mut slave = started(Slave::new(device(5)).unwrap(), &MODULES);
    slave.inputs_mut().fill(2);
    ask(&mut slave, 1, None, &[1; 4]).unwrap();
    slave
}

#[test]
fn another_master_may_read_but_not_write() {
    let mut slave = running();
    assert_eq!(ask(&mut slave, 2, None, &[9; 4]), Err(Outcome::NO_SERVICE));
    for (sap, data) in [(Sap::SET_PRM, &[0x40, 1, 1, 0, 0, 0, 0][..]), (Sap::SET_PRM, &[1]), (Sap::CHK_CFG, &[0x10])] {
        ask(&mut slave, 2, Some(sap), data).unwrap();
    }
    let read = [Sap::RD_INP, Sap::RD_OUTP, Sap::GET_CFG].map(|sap| ask(&mut slave, 2, Some(sap), &[]).unwrap());
    assert_eq!(read, [vec![2; 4], vec![1; 4], MODULES.to_vec()]);
    slave.handle_bytes(ms(50), &request(2, 5, FrameCount::First, Some(Sap::SLAVE_DIAG), &[]));
    slave.advance(ms(51));
    assert_eq!(slave.output_state(), OutputState::Substituted, "only its own master feeds the watchdog");
}

#[test]
fn a_retry_gets_the_old_reply_and_changes_nothing() {
    let mut slave = running();
    let replies = [(FrameCount::Low, 3), (FrameCount::Low, 4), (FrameCount::High, 5)].map(|(count, value)| {
        slave.inputs_mut().fill(value);
        slave.handle_bytes(ms(3), &request(1, 5, count, None, &[value; 4]));
        (slave.poll_transmit(ms(4)).unwrap().bytes[7], slave.outputs()[0])
    });
    assert_eq!(replies, [(3, 3), (3, 3), (5, 5)]);
}

#[test]
fn outputs_of_the_wrong_length_end_data_exchange() {
    let mut slave = running();
    assert_eq!(ask(&mut slave, 1, None, &[1; 5]), Err(Outcome::NO_SERVICE));
    assert_eq!((slave.state(Line::A), slave.outputs()), (SlaveState::WaitParameters, &[0; 4][..]));
}

#[test]
fn a_cut_off_frame_does_not_swallow_the_next() {
    let mut slave = running();
    slave.handle_bytes(ms(3), &request(1, 9, FrameCount::First, None, &[0; 200])[..20]);
    slave.handle_bytes(ms(4), &request(1, 5, FrameCount::First, None, &[7; 4]));
    assert_eq!(slave.outputs(), [7; 4]);
}

#[test]
fn an_address_is_changed_until_that_is_forbidden() {
    let mut config = device(126);
    config.address_changeable = true;
    let mut slave = Slave::new(config).unwrap();
    ask(&mut slave, 1, Some(Sap::SET_SLAVE_ADD), &[8, 0x12, 0x34, 0]).unwrap();
    ask(&mut slave, 1, Some(Sap::SET_SLAVE_ADD), &[9, 0x47, 0x11, 1]).unwrap();
    assert!(matches!(slave.poll_event(), Some(Event::AddressChanged { address: 9, changeable: false, .. })));
    assert_eq!(ask(&mut slave, 1, Some(Sap::SET_SLAVE_ADD), &[10, 0x47, 0x11, 0]), Err(Outcome::NO_SERVICE));
}

#[test]
fn a_device_may_take_another_configuration() {
    struct InputsOnly;
    impl Check for InputsOnly {
        fn configuration(&mut self, requested: &[u8], _: &[u8]) -> bool {
            IoLengths::of(requested).is_ok_and(|lengths| lengths.outputs == 0)
        }
    }
    let slave = || Slave::new(device(5)).unwrap().with_check(InputsOnly);
    assert_eq!(ask(&mut started(slave(), &[0x15]), 1, None, &[]), Ok(vec![0; 6]));
    assert_eq!(started(slave(), &[0x25]).state(Line::A), SlaveState::WaitParameters);
}

#[test]
fn bad_settings_name_their_field() {
    let field = |config| Slave::new(config).unwrap_err().field;
    assert_eq!(field(device(127)), "address");
    assert_eq!(field(device(62).with_redundancy(profibus_dp::Redundancy::Flying)), "address");
    assert_eq!(field(SlaveConfig::new(5, IDENT, [0x7F; 8])), "configuration");
}
