use profibus_dp::{DecodeError, wire::*};
use std::time::Duration;

/// Takes a frame apart down to its blocks and identifiers, and puts it together again.
pub(crate) fn encode_again(bytes: &[u8]) -> Result<Vec<u8>, DecodeError> {
    let (mut frame, mut data, mut parts, mut out) = (Frame::decode(bytes)?, Vec::new(), Vec::new(), Vec::new());
    if let Frame::Telegram(telegram) = &mut frame {
        match Message::decode(telegram)? {
            Message::Diagnosis(diagnosis) => {
                diagnosis
                    .blocks(DpVersion::V1)
                    .try_for_each(|block| block.map(|block| block.encode(&mut parts).unwrap()))?;
                Diagnosis { extended: &parts, ..diagnosis }.encode(&mut data).unwrap();
            }
            Message::ChkCfg(configuration) | Message::GetCfgReply(configuration) => {
                identifiers(configuration)
                    .try_for_each(|identifier| identifier.map(|identifier| identifier.encode(&mut data).unwrap()))?;
            }
            message => message.encode(&mut data).unwrap(),
        }
        telegram.data = &data;
    }
    frame.encode(&mut out).unwrap();
    Ok(out)
}

fn random_frame(random: &mut fastrand::Rng) -> Vec<u8> {
    let length = [0, 2, 4, 6, 8, random.usize(..20), random.usize(..=244)][random.usize(..7)];
    let data: Vec<u8> = (0..length).map(|_| [random.u8(..), random.u8(..9), 0x5E][random.usize(..3)]).collect();
    let mut telegram = Telegram::new(random.u8(..128), random.u8(..128), Control(random.u8(..)), &data);
    [telegram.dsap, telegram.ssap] = [0; 2].map(|_| (random.u8(..4) > 0).then(|| Sap(random.u8(48..64))));
    telegram.fixed_length = random.bool();
    let mut bytes = Vec::new();
    Frame::Telegram(telegram).encode(&mut bytes).unwrap();
    bytes
}

#[test]
fn what_decodes_encodes_to_the_same_bytes() {
    let mut random = fastrand::Rng::with_seed(1);
    let frames = std::iter::repeat_with(|| random_frame(&mut random)).take(20_000);
    let decoded = frames.filter_map(|frame| encode_again(&frame).ok().map(|again| assert_eq!(again, frame))).count();
    assert!(decoded > 15_000, "{decoded}");
}

#[test]
fn no_flipped_bit_and_no_cut_passes() {
    let mut random = fastrand::Rng::with_seed(2);
    for frame in std::iter::repeat_with(|| random_frame(&mut random)).take(200) {
        for position in 0..frame.len() {
            assert!(Frame::decode(&frame[..position]).unwrap_err().truncated);
            let mut damaged = frame.clone();
            damaged[position] ^= 1 << ((position + frame.len()) % 8);
            assert!(Frame::decode(&damaged).is_err(), "{damaged:02X?}");
        }
    }
    assert_eq!(
        Frame::decode(&[0x10, 5, 2, 0x49, 0x51, 0x16]).unwrap_err().to_string(),
        "`checksum` at offset 4 is invalid"
    );
}

#[test]
fn what_does_not_fit_is_not_written() {
    let telegram = |address, data| Frame::Telegram(Telegram::new(address, 1, Control(0x5D), data));
    let mut buffer = [0; 9];
    for (frame, field) in
        [(telegram(128, &[]), "address"), (telegram(2, &[0; 247]), "data"), (telegram(2, &[0]), "buffer")]
    {
        assert_eq!(frame.encode(&mut &mut buffer[..]).unwrap_err().field, field);
    }
    assert_eq!(buffer, [0; 9]);
}

#[test]
fn the_stream_decoder_accounts_for_every_byte_and_finds_its_way_back() {
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..300 {
        let frames = [0; 5].map(|_| random_frame(&mut random));
        let noise: [&[u8]; 4] = [&[], &[0xFF, 0], &[0x68, 0xF0, 0xF0, 0x68, 1], &[0xA2, 0x10, 0x68]];
        let stream: Vec<u8> = frames.iter().flat_map(|frame| [noise[random.usize(..4)], frame].concat()).collect();
        let (mut decoder, mut all, mut found) = (StreamDecoder::default(), Vec::new(), Vec::new());
        let mut each = |piece: Received<'_>| match piece {
            Received::Noise { bytes, .. } => all.extend(bytes),
            Received::Frame(frame) => {
                let start = all.len();
                frame.encode(&mut all).unwrap();
                found.push(all[start..].to_vec());
            }
        };
        stream.chunks(random.usize(1..600)).for_each(|chunk| decoder.feed(chunk, &mut each));
        decoder.flush(&mut each);
        assert_eq!((all, found), (stream, frames.to_vec()));
    }
}

#[test]
fn identifiers_give_their_lengths() {
    for (configuration, inputs, outputs) in [
        (&[0x00, 0x13, 0x21][..], 4, 2),
        (&[0xF1], 4, 4),
        (&[0xC2, 0x41, 0x85, 0xAA, 0xBB], 6, 4),
        (&[0x4F, 0x3F, 0x10], 65, 0),
    ] {
        assert_eq!(IoLengths::of(configuration), Ok(IoLengths { inputs, outputs }));
    }
}

#[test]
fn an_error_names_its_field_and_offset() {
    let blocks = |data| Diagnosis::decode(data).unwrap().blocks(DpVersion::V1).find_map(Result::err);
    let parameter_blocks = |data| SetPrm::decode(data).unwrap().blocks().find_map(Result::err);
    for (error, message) in [
        (Frame::decode(&[0x68, 4, 5]).err(), "`repeated length` at offset 2 is invalid"),
        (Frame::decode(&[0x10, 0x85, 2, 0x49, 0xD0, 0x16]).err(), "`DSAP` at offset 4 is invalid"),
        (IoLengths::of(&[0x10, 0x43, 0, 1]).err(), "`vendor's bytes` at offset 3 is cut short"),
        (SetPrm::decode(&[0x80, 1, 1, 11, 0x47]).err(), "`ident number` at offset 4 is cut short"),
        (parameter_blocks(&[0x80, 1, 1, 11, 0, 0, 0, 0, 0, 8, 3, 0, 0]), "`block length` at offset 10 is invalid"),
        (blocks(&[0, 4, 0, 1, 0, 0, 0xC1, 0x81, 0x41]), "`channel error` at offset 9 is cut short"),
        (Dpv1::decode_request(&[0x5F, 1, 2, 3, 9]).err(), "`record` at offset 4 is cut short"),
        (Dpv1::decode_request(&[0x5E, 1, 2, 3, 9]).err(), "`end of the DP-V1 PDU` at offset 4 is invalid"),
        (PrmCmd::decode(&[8, 2, 1, 0, 0, 0, 0, 0]).err(), "`slot` at offset 2 is invalid"),
    ] {
        assert_eq!(error.unwrap().to_string(), message);
    }
}

#[test]
fn a_diagnosis_has_every_kind_of_block() {
    let data = [
        8, 0x0C, 0, 2, 0x80, 0x1E, 0x42, 5, 0x83, 0x42, 0xA6, 5, 2, 4, 0x19, 7, 5, 0x82, 0, 0, 0xE4, 8, 0x9F, 0, 0, 0,
        0x2A, 0x21, 0, 0xC3,
    ];
    let diagnosis = Diagnosis::decode(&data).unwrap();
    let blocks: Vec<_> = diagnosis.blocks(DpVersion::V1).map(Result::unwrap).collect();
    use DiagnosisBlock as Block;
    let [
        Block::Identifiers(&[5]),
        Block::Channel(channel),
        Block::Alarm(alarm),
        Block::Status(status),
        Block::Redundancy(roles),
        Block::Revision(3),
    ] = blocks[..]
    else {
        panic!("{blocks:?}")
    };
    assert_eq!(
        channel,
        ChannelDiagnosis {
            identifier: 3,
            channel: 2,
            input: true,
            output: false,
            width: 5,
            error: ChannelError::WIRE_BREAK
        }
    );
    assert_eq!(
        (alarm.kind, alarm.slot, alarm.specifier.sequence(), alarm.specifier.course()),
        (AlarmType::PROCESS, 4, 3, Specifier::FAULT_CAME)
    );
    assert!(status.modules().eq([ModuleState::Good, ModuleState::Fault, ModuleState::Wrong, ModuleState::Missing]));
    assert_eq!(roles.own, InterfaceState::PRIMARY | InterfaceState::DATA_EXCHANGE | InterfaceState::BAUD_RATE_FOUND);
    assert_eq!(diagnosis.blocks(DpVersion::V0).nth(2), Some(Ok(Block::Device(&[2, 4, 0x19, 7]))));
}

#[test]
fn structured_parameters_hold_a_command() {
    let data = [0x88, 10, 1, 11, 0x80, 0x1E, 0, 0x80, 0, 0x88, 8, 2, 0, 0x08, 0x02, 0x05, 0, 50, 5, 0x81, 3, 0, 9];
    let blocks: Vec<_> = SetPrm::decode(&data).unwrap().blocks().map(Result::unwrap).collect();
    let [ParameterBlock::PrmCmd(command), ParameterBlock::Other { structure: 0x81, slot: 3, data: &[9], .. }] =
        blocks[..]
    else {
        panic!("{blocks:?}")
    };
    assert_eq!((command.function, command.output_hold_time), (PrmCmdFunction::PRIMARY_REQUEST, 50));
    let mut again = Vec::new();
    blocks.iter().for_each(|block| block.encode(&mut again).unwrap());
    assert_eq!(again, data[10..]);
}

#[test]
fn a_watchdog_is_never_shorter_than_asked() {
    let ticks =
        |millis| Watchdog::at_least(Duration::from_millis(millis), Duration::from_millis(10)).map(Watchdog::ticks);
    assert_eq!([1, 251, 2570, 650_250, 650_251].map(ticks), [Some(1), Some(26), Some(258), Some(65025), None]);
}
