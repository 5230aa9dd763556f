use crate::network::*;
use profinet_io::gsdml::{Gsdml, GsdmlError};
use profinet_io::*;

pub(crate) const SAMPLE: &str = include_str!("sample.xml");

pub(crate) fn parse(text: &str) -> Result<Gsdml, GsdmlError> {
    Gsdml::parse(text.as_bytes())
}

/// Whether our controller brings up a device that has what the connection expects.
pub(crate) fn comes_up(connection: ConnectionConfig) -> bool {
    let identity = device_identity(0).with_product(connection.vendor_id, connection.device_id);
    let device = DeviceConfig::new(identity, connection.submodules.clone());
    let mut net = Network::new(vec![Cpu::new(0, 1, connection)], [device]);
    net.run(100);
    net.cpus[0].status().inputs_good
}

#[test]
fn a_station_is_built_from_chosen_modules() {
    let file = parse(SAMPLE).unwrap();
    assert_eq!((&*file.vendor_name, &*file.info, file.warnings.len()), ("Müller & Söhne", "A sample station", 0));
    let head = &file.access_points[0];
    assert_eq!(head.system_redundancy.as_ref().unwrap().device_types, ["S2"]);
    assert_eq!(head.mrp_roles, ["Client"]);

    let mut station = file.select("head").unwrap();
    station.plug(2, "Temperature in °C").unwrap().plug_submodule(4, 2, "valve").unwrap();
    let config = station.connection("io-0", connection(0).ip).unwrap();
    let analog = Submodule::new(Address::new(2, 1), 0x10, 0x11).with_inputs(8).with_parameter(2, [0]);
    assert_eq!(config.submodules[3], analog.with_parameter(1, *b"\xF5\x01\xFF\xFE\x3F\xC0\0\0ok"));
    let places: Vec<_> = config.submodules.iter().map(|item| (item.address.slot, item.address.subslot)).collect();
    assert_eq!(places, [(0, 1), (0, 0x8000), (0, 0x8001), (2, 1), (4, 1), (4, 2)]);
    assert_eq!((config.vendor_id, config.device_id, config.advanced_startup), (0x123, 0x456, true));
    assert!(comes_up(config));
}

#[test]
fn a_wrong_choice_is_explained() {
    let file = parse(SAMPLE).unwrap();
    let mut station = file.select("head").unwrap();
    assert_eq!(station.plug(4, "analog").unwrap_err().to_string(), "`slot` 4 always holds \"carrier\"");
    assert_eq!(station.plug(1, "carrier").unwrap_err().to_string(), "`slot` 1 does not take \"carrier\"");
    assert_eq!(station.plug(1, "pump").unwrap_err().field, "module");
    assert!(station.unplug(4).is_err() && station.plug_submodule(4, 3, "valve").is_err());
    (1..=3).for_each(|slot| _ = station.plug(slot, "analog").unwrap());
    assert_eq!(station.submodules().unwrap_err().field, "input_length");
    assert!(station.unplug(3).unwrap().submodules().is_ok());
}

#[test]
fn every_encoding_reads_the_same() {
    let declared = |name: &str| SAMPLE.replace("UTF-8", name);
    let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| {
        (mark.to_owned() + &declared("UTF-16")).encode_utf16().flat_map(bytes).collect()
    };
    let files: [Vec<u8>; 7] = [
        declared("iso-8859-1").chars().map(|character| character as u8).collect(),
        format!("\u{FEFF}{}", declared("iso-8859-1")).into(),
        SAMPLE.replace('\n', "\r\n").into(),
        declared("utf-16").into(),
        utf16("\u{FEFF}", u16::to_le_bytes),
        utf16("\u{FEFF}", u16::to_be_bytes),
        utf16("", u16::to_le_bytes),
    ];
    files.iter().for_each(|bytes| assert_eq!(Gsdml::parse(bytes).unwrap(), parse(SAMPLE).unwrap()));
    let mislabelled = Gsdml::parse(&SAMPLE.chars().map(|character| character as u8).collect::<Vec<_>>()).unwrap();
    assert_eq!((&*mislabelled.vendor_name, mislabelled.warnings.len()), ("Müller & Söhne", 1));
    assert!(matches!(parse(&declared("klingon")), Err(GsdmlError::Encoding(_))));
}

#[test]
fn a_faulty_item_is_a_warning_and_cannot_be_used() {
    for (good, bad) in [
        ("Float32+Status8", "Float33"),
        ("ByteOffset=\"8\"", "ByteOffset=\"9\""),
        ("\"-2\"", "\"70000\""),
        ("0x10", "x"),
    ] {
        let file = parse(&SAMPLE.replace(good, bad)).unwrap();
        assert_eq!((file.modules.len(), file.warnings.len()), (2, 1), "{bad}");
        let mut station = file.select("head").unwrap();
        assert!(station.submodules().is_ok());
        assert!(station.plug(1, "analog").unwrap().submodules().unwrap_err().problem.contains("on line"));
    }
}

#[test]
fn broken_files_are_refused_with_the_reason() {
    let cases = [
        (SAMPLE[..SAMPLE.find("<ModuleList>").unwrap()].into(), "line 28: the file is cut short"),
        (SAMPLE.replace("</DeviceIdentity>", "</Other>"), "line 7: "),
        ("<html/>".into(), "not GSDML"),
        (String::new(), "no XML elements"),
    ];
    for (text, reason) in cases {
        let error = parse(&text).unwrap_err().to_string();
        assert!(error.contains(reason), "{error}");
    }
}
