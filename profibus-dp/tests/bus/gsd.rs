use profibus_dp::gsd::{Features, Finding, Gsd, GsdError, MAX_FILE, SelectionError};
use profibus_dp::wire::Diagnosis;
use profibus_dp::{BaudRate, BusTiming};
use std::time::Duration;

const SAMPLE: &str = include_str!("sample.gsd");

fn sample() -> Gsd {
    Gsd::parse(SAMPLE.as_bytes()).unwrap()
}

fn lines(findings: Vec<Finding<'_>>) -> Vec<String> {
    findings.iter().map(ToString::to_string).collect()
}

#[test]
fn a_file_is_read_without_warnings() {
    let gsd = sample();
    assert_eq!(gsd.warnings, []);
    assert_eq!((gsd.ident_number, &gsd.vendor[..], &gsd.model[..]), (0x4711, "Müller; Söhne", "Tank station"));
    assert_eq!(gsd.features, Features::MODULAR | Features::DPV1 | Features::PRM_CMD);
    assert_eq!((gsd.slave_redundancy, gsd.max_switch_over_time), (8, Some(Duration::from_millis(30))));
    assert_eq!((gsd.rates[0].baud_rate, gsd.rates[0].max_station_delay), (BaudRate::B1500000, Some(150)));
    assert_eq!((gsd.modules.len(), &gsd.diagnosis_texts[0].help[..]), (3, "Cool it"));
}

#[test]
fn it_reads_the_same_however_it_was_saved() {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let marked = format!("\u{FEFF}{SAMPLE}");
    let files = [
        marked.clone().into_bytes(),
        SAMPLE.chars().map(|letter| letter as u8).collect(),
        [SAMPLE.as_bytes(), b"; 20 \xB0C"].concat(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(SAMPLE, u16::to_le_bytes),
        utf16(SAMPLE, u16::to_be_bytes),
        SAMPLE.replace('\n', " \r\n").into_bytes(),
        SAMPLE.replace('\n', "\r").into_bytes(),
        SAMPLE.replace('\n', "\r\r\n").into_bytes(),
        format!("{}\x1A\0\0", SAMPLE.trim_end()).into_bytes(),
    ];
    for (number, file) in files.iter().enumerate() {
        assert_eq!(Gsd::parse(file).unwrap(), sample(), "{number}");
    }
}

#[test]
fn modules_and_values_become_bytes() {
    let gsd = sample();
    let mut selection = gsd.select();
    assert_eq!(selection.configuration().unwrap(), [0x00, 0x51]);
    assert_eq!(selection.user_parameters().unwrap(), [0, 0, 0, 0x81, 0x0F, 0xFF, 0xFE, 0]);
    selection.station_mut().set("diagnosis", 0).unwrap();
    selection.add_module("Head").unwrap();
    selection.add_module("2 AI, 3.5 mm").unwrap().set("Range", "4..20mA").unwrap().set("Limit", -100).unwrap();
    selection.add_module("8 DO").unwrap();
    let setup = selection.setup(5).unwrap();
    let mut bytes = Vec::new();
    setup.to_set_prm(&BusTiming::new(BaudRate::B1500000)).encode(&mut bytes).unwrap();
    assert_eq!(bytes, [0x88, 100, 1, 11, 0x47, 0x11, 0, 0x40, 0, 0, 0x01, 0x2F, 0xFF, 0x9C, 0]);
    assert_eq!(
        (setup.configuration, setup.min_interval.as_micros(), setup.fail_safe),
        (vec![0x00, 0x51, 0x20], 600, true)
    );
}

#[test]
fn a_bad_choice_says_what_would_do() {
    let gsd = sample();
    let mut selection = gsd.select();
    let error = selection.add_module_at(1).unwrap().set("Range", 1).unwrap_err();
    assert_eq!(error.to_string(), "\"Range\" cannot be 1; it takes 0, 2, \"0..10   V\", \"4..20 mA\"");
    (0..2).for_each(|_| drop(selection.add_module("8 DO")));
    assert!(matches!(
        selection.configuration(),
        Err(SelectionError::TooMany { what: "modules", count: 4, limit: 3, .. })
    ));
    let mut selection = gsd.select();
    selection.add_module("8 DO").unwrap();
    assert!(
        matches!(selection.configuration(), Err(SelectionError::WrongSlot { module, slot: 2, .. }) if module == "8 DO")
    );
}

#[test]
fn a_diagnosis_is_put_into_the_vendors_words() {
    let gsd = sample();
    let data = [8, 4, 0, 1, 0x47, 0x11, 3, 0, 2, 5, 129, 2, 0, 2, 0x42, 2, 0x81, 0x41, 16];
    let diagnosis = Diagnosis::decode(&data).unwrap();
    let findings = gsd.select().explain(&diagnosis);
    assert_eq!(findings[0].help, "Cool it");
    assert_eq!(
        lines(findings),
        [
            "Too hot",
            "Fuse",
            "identifier 1 (2 AI, 3.5 mm): fault",
            "identifier 1 (2 AI, 3.5 mm), channel 1: Sensor dirty"
        ]
    );
    assert_eq!(lines(gsd.explain(&diagnosis))[2..], ["identifier 1: fault", "identifier 1, channel 1: code 0x10"]);
    let unknown = |status| lines(gsd.explain(&Diagnosis::decode(&[status, 4, 0, 1, 0x47, 0x11, 2, 1]).unwrap()));
    assert_eq!([unknown(8), unknown(0)], [&["a fault that the device file does not explain"][..], &[]]);
}

#[test]
fn a_fault_is_reported_by_line_and_costs_no_module() {
    let line_of = |text: &str| SAMPLE[..SAMPLE.find(text).unwrap()].lines().count() + 1;
    for (good, bad, usable) in [
        ("Module = \"2 AI, 3.5 mm\" 0x51", "Module = \"2 AI, 3.5 mm\" 0x5G", false),
        ("Module = \"2 AI, 3.5 mm\" 0x51", "Module = \"2 AI, 3.5 mm\" 0x43, 1", false),
        ("Module = \"2 AI, 3.5 mm\" 0x51", "Module = \"2 AI, 3.5 mm 0x51", true),
        ("Module = \"Head\"0x00\n1\nPreset = 1\nEndmodule", "Module = \"Head\"0x00\n1", true),
        ("Ext_User_Prm_Data_Ref(1) = 2", "Ext_User_Prm_Data_Ref(1) = 9", false),
        ("Ext_User_Prm_Data_Const(0) = 0x0F", "Ext_User_Prm_Data_Const(0) = 0x100", false),
        ("Max_Module = 3", "Max Module = 3", true),
    ] {
        let gsd = Gsd::parse(SAMPLE.replace(good, bad).as_bytes()).unwrap();
        let lines: Vec<usize> = gsd.warnings.iter().map(|warning| warning.line).collect();
        assert_eq!((gsd.modules.len(), lines), (3, vec![line_of(good)]), "{bad}");
        assert_eq!(gsd.select().setup(5).is_ok(), usable, "{bad}");
    }
}

#[test]
fn what_is_no_device_file_is_refused() {
    assert_eq!(Gsd::parse(&vec![b' '; MAX_FILE + 1]), Err(GsdError::TooLarge));
    assert_eq!(Gsd::parse(b"hello"), Err(GsdError::NotGsd));
    assert_eq!(Gsd::parse(b"#Profibus_DP"), Err(GsdError::NoIdentNumber));
    assert!(matches!(Gsd::parse(b"#Profibus_DP\nIdent_Number=0x10000"), Err(GsdError::BadIdentNumber { line: 2, .. })));
    assert!(Gsd::open("absent.gsd").unwrap_err().to_string().starts_with("cannot read absent.gsd: "));
}

fn device(statements: &str) -> Gsd {
    let gsd = Gsd::parse(format!("#Profibus_DP\nIdent_Number = 1\n{statements}").as_bytes()).unwrap();
    assert_eq!(gsd.warnings, []);
    gsd
}

#[test]
fn an_exclamation_mark_negates_a_diagnosis_bit() {
    let gsd = device("Unit_Diag_Bit(0002) = \"Door open\"\nUnit_Diag_!Bit(0002) = \"Door shut\"");
    let explain = |bits| lines(gsd.explain(&Diagnosis::decode(&[8, 4, 0, 1, 0, 1, 2, bits]).unwrap()));
    assert_eq!([explain(4), explain(0)], [["Door open"], ["Door shut"]]);
}

const TWO_MODULES: &str = "ExtUserPrmData = 1 \"Filter\"\nUnsigned8 3 0-9\nEndExtUserPrmData
    Module = \"Valves\" 0x21, 0x10\nEndModule
    Module = \"Gauge\" 0x51\nExt_User_Prm_Data_Ref(0) = 1\nEndModule";

#[test]
fn more_modules_than_fit_are_a_choice_even_without_the_keyword() {
    let gsd = device(&format!("Max_Module = 1\n{TWO_MODULES}"));
    let mut selection = gsd.select();
    assert_eq!(selection.setup(5), Err(SelectionError::NoModule));
    selection.add_module("Gauge").unwrap();
    assert_eq!(selection.setup(5).unwrap().configuration, [0x51]);
    for compact in ["Max_Module = 2", "Max_Module = 1\nModular_Station = 0"] {
        assert_eq!(device(&format!("{compact}\n{TWO_MODULES}")).select().configuration().unwrap(), [0x21, 0x10, 0x51]);
    }
}

#[test]
fn default_modules_take_values_and_have_their_places() {
    let gsd = device(TWO_MODULES);
    let mut selection = gsd.select();
    let gauge = &mut selection.modules_mut()[1];
    assert_eq!(gauge.set("Filter", 7_u8).unwrap().module().unwrap().name, "Gauge");
    let setup = selection.setup(5).unwrap();
    assert_eq!((setup.configuration, setup.parameters), (vec![0x21, 0x10, 0x51], vec![7]));
    let places: Vec<_> =
        selection.placements().unwrap().into_iter().map(|place| (place.inputs, place.outputs)).collect();
    assert_eq!(places, [(0..1, 0..2), (1..5, 2..2)]);
}

#[test]
fn a_line_that_the_device_cannot_keep_is_named() {
    let gsd = device("500_supp = 1\nMaxTsdr_500 = 100\n93.75_supp = 1\nMaxTsdr_93.75 = 61");
    let check = |rate| gsd.check_timing(&BusTiming::new(rate)).map_err(|error| error.field);
    assert_eq!(
        [BaudRate::B500000, BaudRate::B93750, BaudRate::B9600].map(check),
        [Ok(()), Err("max_station_delay"), Err("baud_rate")]
    );
}
