//! No device file makes reading it, or using it, panic.
#![no_main]

use profibus_dp::{gsd::Gsd, wire::Diagnosis};

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let Ok(gsd) = Gsd::parse(file) else { return };
    assert!(gsd.modules.iter().all(|module| module.lengths().is_some()) || !gsd.warnings.is_empty());
    let mut selection = gsd.select();
    let _ = selection.setup(1);
    for position in 0..gsd.modules.len().min(4) {
        let part = selection.add_module_at(position).unwrap();
        let _ = part.set_at(0, 1).and_then(|part| part.set_at(1, "a"));
    }
    if let Ok(setup) = selection.setup(1) {
        assert_eq!(Ok(setup.configuration), selection.configuration());
    }
    let diagnosis = Diagnosis::decode(&[8, 4, 0, 1, 0, 0, 5, 129, 2, 0, 2, 0x42, 3, 0x81, 0x41, 16]).unwrap();
    assert!((3..=1024).contains(&selection.explain(&diagnosis).len()));
});
