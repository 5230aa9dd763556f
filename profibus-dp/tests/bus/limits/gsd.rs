//! Mostly files within 16 MB, whose short lines would take far more memory than that.

use super::{KB, MB, peak, within};
use profibus_dp::gsd::{Gsd, GsdError, MAX_FILE, SelectionError};
use profibus_dp::wire::Diagnosis;

const HEAD: &str = "#Profibus_DP\nIdent_Number=1\n";

fn parse(most: u64, statements: &str) -> Result<Gsd, GsdError> {
    let file = format!("{HEAD}{statements}");
    within(most, || Gsd::parse(file.as_bytes()))
}

/// As many as the largest file holds.
fn flood(statement: &str) -> String {
    statement.repeat((MAX_FILE - 100) / statement.len())
}

fn first_warning(gsd: &Gsd) -> String {
    gsd.warnings[0].to_string()
}

#[test]
fn a_file_is_not_read_past_16_mb() {
    assert_eq!(parse(0, &" ".repeat(4 * MAX_FILE)).err(), Some(GsdError::TooLarge));
    if cfg!(unix) {
        let endless = within(128 * MB, || Gsd::open("/dev/zero")).unwrap_err();
        assert_eq!(endless.to_string(), "the file is larger than 16 MB");
    }
}

#[test]
fn modules() {
    let module = "Module=\"\"0\nEndModule\n";
    assert_eq!(parse(64 * MB, &module.repeat(65_535)).unwrap().modules.len(), 65_535);
    for statements in [module.repeat(65_535) + "Module=\"\"0", flood(module)] {
        assert_eq!(parse(64 * MB, &statements).err(), Some(GsdError::TooManyModules));
    }
}

#[test]
fn statements_and_allowed_values() {
    assert_eq!(parse(KB, &"x\n".repeat(999_998)).err(), None);
    assert_eq!(parse(KB, &"x\n".repeat(999_999)).err(), Some(GsdError::TooManyEntries));
    let values = "0,".repeat(4095) + "0";
    for statement in [
        format!("ExtUserPrmData=1\"\"\nBit(0) 0 {values}\n"),
        format!("Slot(1)=\"\" 0 {values}\n"),
        "Unit_Diag_Area=0\n".to_owned() + &"Value(0)=a\n".repeat(1000),
    ] {
        assert_eq!(parse(128 * MB, &flood(&statement)).err(), Some(GsdError::TooManyEntries));
    }
}

#[test]
fn the_costliest_file_that_is_accepted() {
    let keywords: String = (0..999_000).map(|number| format!("k{number}=1\n")).collect();
    assert_eq!(parse(256 * MB, &keywords).unwrap().keywords.len(), 999_001);
}

#[test]
fn lists_slots_and_warnings() {
    let long = parse(MB, &format!("Slot(1)=\"\" 0 {}0", flood("0,"))).unwrap();
    assert!(long.slots.is_empty() && first_warning(&long).starts_with("line 3: cannot read"));
    let slots = parse(MB, &"Slot(1)=\"\" 0 0\n".repeat(100_000)).unwrap();
    assert_eq!((slots.slots.len(), slots.warnings.len()), (256, 1001));
    assert_eq!(first_warning(&slots), "line 259: a slot after the first 256 is ignored");
    let texts = parse(MB, &format!("PrmText=1\n{}EndPrmText", "Text(0)=a\n".repeat(100_000))).unwrap();
    assert_eq!(texts.value_texts[&1].len(), 4096);
    assert_eq!(first_warning(&texts), "line 4100: a text after the first 4096 of its list is ignored");
    let layout = parse(MB, &"Ext_User_Prm_Data_Const(0)=1\n".repeat(100_000)).unwrap();
    assert!(first_warning(&layout).starts_with("line 4099: cannot read"));
    assert_eq!(layout.select().user_parameters(), Err(SelectionError::Faulty("the station".into())));
}

#[test]
fn a_huge_name_is_not_searched_once_for_each_reference() {
    let parameter = format!("ExtUserPrmData=1\"a{}b\"\nBit(0) 0\nEndExtUserPrmData\n", " ".repeat(1 << 20));
    let gsd = parse(2 * MB, &(parameter + &"Ext_User_Prm_Data_Ref(0)=1\n".repeat(4096))).unwrap();
    let error = within(KB, || gsd.select().station_mut().set("ab", 0).err());
    assert_eq!(error, Some(SelectionError::UnknownParameter("ab".into())));
}

#[test]
fn findings() {
    let gsd = parse(32 * MB, &format!("Unit_Diag_Bit(0)={}\n", "a".repeat(500)).repeat(20_000)).unwrap();
    let data = [&[8, 4, 0, 1, 0, 1][..], &[2, 1].repeat(119)].concat();
    assert_eq!(within(256 * KB, || gsd.explain(&Diagnosis::decode(&data).unwrap())).len(), 1024);
}

#[test]
fn memory_grows_with_the_file() {
    let [usual, tenfold] = [300, 3000].map(|count| {
        let entry = |number| {
            format!(
                "PrmText={number}\nText(0)=\"off\"\nEndPrmText\nExtUserPrmData={number} \"Range\"\nBit(0) 0 0-1\n\
                 EndExtUserPrmData\nModule=\"{number}\" 0x51\nExt_User_Prm_Data_Ref(0)={number}\nEndModule\n"
            )
        };
        let file = HEAD.to_owned() + &(0..count).map(entry).collect::<String>();
        let (gsd, bytes) = peak(|| Gsd::parse(file.as_bytes()).unwrap());
        assert_eq!((gsd.modules.len(), gsd.warnings.len()), (count, 0));
        bytes
    });
    println!("{usual} and {tenfold} bytes");
    assert!(tenfold <= 15 * usual);
}
