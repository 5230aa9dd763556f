use super::{peak, within};
use crate::gsdml::{SAMPLE, parse};
use profinet_io::gsdml::{Gsdml, GsdmlError, MAX_FILE};

#[track_caller]
fn is_refused(text: &str, reason: &str, memory: u64) {
    within(memory, || {
        let error = parse(text).unwrap_err().to_string();
        assert!(error.contains(reason), "{error}");
    });
}

fn with_modules(modules: &str) -> String {
    SAMPLE.replace("<ModuleList>", &format!("<ModuleList>{modules}"))
}

/// The sample with a module in front whose submodule fills those subslots and has that many records of 64 KiB.
fn with_records(subslots: &str, count: usize) -> String {
    let records = r#"<ParameterRecordDataItem Index="1" Length="65536"/>"#.repeat(count);
    with_modules(&format!(
        r#"<ModuleItem ID="analog" ModuleIdentNumber="1"><VirtualSubmoduleList>
        <VirtualSubmoduleItem SubmoduleIdentNumber="1" FixedInSubslots="{subslots}">
        <RecordDataList>{records}</RecordDataList></VirtualSubmoduleItem></VirtualSubmoduleList></ModuleItem>"#
    ))
}

#[test]
fn length() {
    // A sparse file takes no room.
    let path = format!("{}/huge-{}.xml", env!("CARGO_TARGET_TMPDIR"), std::process::id());
    std::fs::File::create(&path).unwrap().set_len(20 * MAX_FILE as u64).unwrap();
    let bytes = vec![0; MAX_FILE + 1];
    within(1000, || {
        assert!(matches!(
            [Gsdml::open(&path), Gsdml::parse(&bytes)],
            [Err(GsdmlError::TooLarge), Err(GsdmlError::TooLarge)]
        ));
    });
    std::fs::remove_file(path).unwrap();
}

#[test]
#[cfg(unix)]
fn a_file_without_end() {
    within(4 * MAX_FILE as u64, || assert!(matches!(Gsdml::open("/dev/zero"), Err(GsdmlError::TooLarge))));
}

#[test]
fn levels_attributes_and_entities() {
    is_refused(&"<a>".repeat(1_000_000), "64 levels", 20_000);
    is_refused(&format!("<a{}/>", " b=''".repeat(1_000_000)), "256 attributes", 20_000);
    let entities: String =
        (1..30).map(|n| format!("<!ENTITY e{n} \"{}\">", format!("&e{};", n - 1).repeat(10))).collect();
    is_refused(&format!("<!DOCTYPE a [<!ENTITY e0 \"x\">{entities}]><a>&e29;</a>"), "declares entities", 20_000);
}

#[test]
fn elements() {
    // The counter sees the old and the new buffer at once when the list of elements grows.
    is_refused(&format!("<a>{}</a>", "<b/>".repeat(10_000_000)), "2000000 elements", 130_000_000);
}

#[test]
fn a_file_that_would_swell_is_refused_before_it_does() {
    is_refused(&with_records("1", 40_000), "256 MB", 5_000_000);
    let names = "<ModuleItem><ModuleInfo><Name TextId=\"analog\"/></ModuleInfo></ModuleItem>".repeat(10_000);
    is_refused(&with_modules(&names).replace("°C", &"x".repeat(1_000_000)), "256 MB", 5_000_000);
    let submodules = format!("<SubmoduleList>{}", "<SubmoduleItem/>".repeat(1_900_000));
    is_refused(&SAMPLE.replace("<SubmoduleList>", &submodules), "256 MB", 130_000_000);
}

#[test]
fn parameters_of_a_station() {
    let submodules = |subslots| {
        let file = parse(&with_records(subslots, 10)).unwrap();
        file.select("head").unwrap().plug(1, "analog").unwrap().submodules().map(|submodules| submodules.len())
    };
    assert!(submodules("1..24").is_ok());
    for subslots in ["1..25", "1..1400"] {
        let refusal = "`submodules` have over 16 MB of parameters";
        within(1_000_000, || assert_eq!(submodules(subslots).unwrap_err().to_string(), refusal));
    }
}

#[test]
fn memory_grows_no_faster_than_the_file() {
    let module = &SAMPLE[SAMPLE.find("<ModuleItem ").unwrap()..SAMPLE.find("<ModuleItem ID=\"carrier\"").unwrap()];
    let memory = |count: usize| {
        let text = with_modules(&module.repeat(count));
        peak(|| assert_eq!(parse(&text).unwrap().modules.len(), count + 2))
    };
    let (usual, tenfold) = (memory(500), memory(5000));
    println!("500 modules: {usual} bytes; 5,000: {tenfold}");
    assert!(tenfold <= 15 * usual);
}
