//! Whatever decodes, at any layer, encodes to the same bytes.
#![no_main]

use profibus_dp::wire::{Diagnosis, DpVersion, Dpv1, Frame, Message, SetPrm, Telegram, identifiers};

/// Checks that the items before the first error encode to the start of `bytes`.
macro_rules! assert_prefix {
    ($items:expr, $bytes:expr) => {{
        let mut again = Vec::new();
        $items.flatten().for_each(|item| item.encode(&mut again).unwrap());
        assert!($bytes.starts_with(&again));
    }};
}

fn check_message(telegram: &Telegram<'_>) {
    if let Ok(message) = Message::decode(telegram) {
        let mut again = Vec::new();
        message.encode(&mut again).unwrap();
        assert_eq!(again, telegram.data);
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok((frame, length)) = Frame::decode_prefix(bytes) {
        assert_prefix!([Some(frame)].into_iter(), bytes[..length]);
        if let Frame::Telegram(telegram) = frame {
            check_message(&telegram);
        }
    }
    // The layers above, without a checksum in the way.
    if let [control, dsap, ssap, data @ ..] = bytes {
        use profibus_dp::wire::{Control, Sap};
        check_message(&Telegram::new(1, 2, Control(*control), data).with_saps(Sap(*dsap), Sap(*ssap)));
    }
    assert_prefix!(identifiers(bytes), bytes);
    assert_prefix!([Dpv1::decode_request(bytes)].into_iter(), bytes);
    assert_prefix!([Dpv1::decode_reply(bytes)].into_iter(), bytes);
    if let Ok(diagnosis) = Diagnosis::decode(bytes) {
        assert_prefix!(diagnosis.blocks(DpVersion::V1), diagnosis.extended);
        assert_prefix!(diagnosis.blocks(DpVersion::V0), diagnosis.extended);
    }
    if let Ok(parameters) = SetPrm::decode(bytes) {
        assert_prefix!(parameters.blocks(), parameters.user.get(3..).unwrap_or_default());
    }
});
