//! Who may do what, and what is logged.

use crate::{rig::*, services::noon};
use s7comm::client::{ClientConfig, ClientError, Phase};
use s7comm::server::{EventId as Id, Protection, ServerConfig};
use s7comm::{BlockId, BlockType, ErrorCode, Password, Request, Restart, wire::BlockInfo};

fn password(text: &str) -> Password {
    text.parse().unwrap()
}

fn logged(rig: &mut Rig) -> Vec<Id> {
    std::iter::from_fn(|| rig.servers[0].poll_event()).map(|event| event.id).collect()
}

/// Each with the lowest level at which it needs the password.
fn requests() -> Vec<(Request, u8)> {
    let db = |number| BlockId::new(BlockType::DB, number);
    vec![
        (Request::CountBlocks, 4),
        (Request::Read(batch(&["MB0"])), 4),
        (write("MB0", "1"), 4),
        (Request::SetClock(noon()), 4),
        (Request::Upload(db(1)), 3),
        (Request::Stop, 2),
        (Request::Start(Restart::Warm), 2),
        (Request::Download(vec![BlockInfo::data_block(5, 2).image(&[0; 2])]), 2),
        (Request::Delete(vec![db(5)]), 2),
        (Request::Compress, 2),
    ]
}

#[test]
fn the_three_protection_levels() {
    for protection in [Protection::Open, Protection::Write(password("pw")), Protection::ReadWrite(password("pw"))] {
        let mut rig = Rig::single(open_config().with_protection(protection));
        for (request, level) in requests() {
            let expected = (protection.level() >= level).then_some(ClientError::Refused(ErrorCode::PROTECTED));
            assert_eq!(rig.ask(request.clone()).err(), expected, "{request:?}");
        }
        assert_eq!(rig.ask(Request::Login(password("pw"))).is_ok(), protection != Protection::Open);
        requests().into_iter().for_each(|(request, _)| assert!(rig.ask(request).is_ok()));
        rig.ask(Request::Logout).unwrap();
        assert_eq!(rig.ask(Request::Stop).is_ok(), protection == Protection::Open);
    }
}

#[test]
fn stop_and_download_are_off_until_enabled() {
    let mut rig = Rig::single(ServerConfig::default());
    for (request, level) in requests() {
        assert_eq!(rig.ask(request).err(), (level == 2).then_some(ClientError::Refused(ErrorCode::UNSUPPORTED)));
    }
    assert_eq!(logged(&mut rig).iter().filter(|id| **id == Id::ACCESS_DENIED).count(), 5);
}

#[test]
fn writes_can_be_protected_too() {
    let mut config = open_config().with_protection(Protection::Write(password("pw")));
    config.protect_writes = true;
    let mut rig = Rig::single(config);
    assert_eq!((rig.ask(write("MB0", "1")), rig.cpu(0).writes), (Err(ClientError::Refused(ErrorCode::PROTECTED)), 0));
}

#[test]
fn a_client_logs_in_on_each_connection_and_a_new_password_ends_logins() {
    let config = ClientConfig::single(host(0), 0, 3).with_password(password("pw"));
    let mut rig = Rig::new(config, vec![open_config().with_protection(Protection::Write(password("pw")))]);
    rig.settle();
    rig.cut(0);
    rig.lines[0] = Line::Good;
    rig.ask(Request::Stop).unwrap();
    rig.servers[0].set_protection(rig.now, Protection::ReadWrite(password("new")));
    assert_eq!(rig.ask(Request::Stop), Err(ClientError::Refused(ErrorCode::PROTECTED)));
    assert_eq!(logged(&mut rig).iter().map(|id| id.0).collect::<Vec<_>>(), [98, 95, 3, 75, 95, 3, 98, 98, 13, 94, 20]);
    rig.client.handle_closed(rig.now, 0, "reset");
    assert!(matches!(rig.ask(Request::ReadClock), Err(ClientError::Connection(error)) if error.phase == Phase::Login));
}

#[test]
fn three_wrong_passwords_end_the_connection() {
    let mut rig = Rig::single(open_config().with_protection(Protection::Write(password("pw"))));
    (0..3).for_each(|_| {
        assert_eq!(rig.ask(Request::Login(password("guess"))), Err(ClientError::Refused(ErrorCode::WRONG_PASSWORD)))
    });
    assert_eq!(
        logged(&mut rig),
        [
            Id::MODE_CHANGED,
            Id::SESSION_ESTABLISHED,
            Id::LOGON_FAILED,
            Id::LOGON_FAILED,
            Id::LOGON_FAILED,
            Id::SESSION_CLOSED
        ]
    );
}

#[test]
fn the_allow_list() {
    let mut config = open_config();
    config.allow = Some(vec!["127.0.0.96/28".parse().unwrap(), "::1".parse().unwrap()]);
    let mut rig = Rig::single(config);
    for (address, allowed) in
        [("127.0.0.97:1", true), ("[::ffff:127.0.0.97]:1", true), ("[::1]:1", true), ("127.0.0.95:1", false)]
    {
        assert_eq!(rig.servers[0].accept(SECOND, address.parse().unwrap(), host(0)).is_some(), allowed, "{address}");
    }
    assert_eq!(logged(&mut rig), [Id::MODE_CHANGED, Id::SESSION_ESTABLISHED, Id::ACCESS_DENIED]);
}

#[test]
fn a_peers_text_stays_text_in_the_log() {
    let mut config = ServerConfig::default();
    config.identity.vendor = "A|B".into();
    let mut rig = Rig::single(config);
    logged(&mut rig);
    rig.ask(Request::Invoke { name: "x src=1\\\n\x1b".into(), argument: vec![] }).unwrap_err();
    let line = rig.servers[0].poll_event().unwrap().to_cef(&rig.servers[0].config().identity, noon());
    let expected = concat!(
        r"CEF:0|A\|B|s7comm server|V0.0.0|20|SE_ACCESS_DENIED|7|protlevel=1 start=Feb 29 2024 12:00:01.234 ",
        r"opmod=RUN externalId=1 proto=TCP app=S7 src=127.0.0.100 spt=102 dst=127.0.0.1 dpt=102 ",
        r"cs1Label=sourceTsap cs1=01.00 cs2Label=destinationTsap cs2=01.03 ",
        r"reason=not enabled: x src\=1\\<U+000A><U+001B>"
    );
    assert_eq!(line, expected);
}

#[test]
fn the_log_counts_what_it_overwrites() {
    let mut rig = Rig::single(open_config());
    logged(&mut rig);
    (0..3205).for_each(|_| rig.servers[0].report(SECOND, Id::FIRMWARE_LOADED, ""));
    assert_eq!((rig.servers[0].poll_event().unwrap().overwritten, logged(&mut rig).len()), (5, 3199));
}

#[test]
fn hanging_up_does_not_keep_a_change_out_of_the_log() {
    let mut rig = Rig::single(open_config());
    rig.cpu(0).holds = true;
    rig.submit(Request::SetClock(noon()));
    rig.cut(0);
    assert!(logged(&mut rig).ends_with(&[Id::TIME_CHANGED, Id::SESSION_CLOSED]));
}
