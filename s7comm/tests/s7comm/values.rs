//! Addresses and values as people type them.

use crate::rig::{at, unhex};
use s7comm::{Address, Value};

#[test]
fn addresses_parse_and_print() {
    for (typed, printed) in [
        ("DB1.DBX0.3", "DB1.DBX0.3"),
        ("db1.dbw 4", "DB1.DBW4"),
        (" %DB 10 . DBD 8 : real ", "DB10.DBD8:REAL"),
        ("%MW10", "MW10"),
        ("E0.0", "I0.0"),
        ("%IX1.7", "I1.7"),
        ("A4.1", "Q4.1"),
        ("AD 4", "QD4"),
        ("PEW256", "PIW256"),
        ("Z3", "C3"),
        ("t 5", "T5"),
        ("P#DB1.DBX0.0 BYTE 20", "DB1.DBB0:BYTE[20]"),
        ("P#M 10.0 INT 3", "MW10:INT[3]"),
        ("P#M0.5 BOOL 12", "M0.5:BOOL[12]"),
        ("P#DB1.DBX2.0 DATE_AND_TIME 1", "DB1.DBB2:DATE_AND_TIME"),
        ("DB1.DBB0:string", "DB1.DBB0:STRING[254]"),
        ("DB1.DBB0:STRING[3][2]", "DB1.DBB0:STRING[3][2]"),
        ("DI2.DIW0:S5TIME", "DI2.DIW0:S5TIME"),
    ] {
        assert_eq!((at(typed).to_string(), at(printed)), (printed.into(), at(typed)));
    }
}

#[test]
fn bad_addresses_say_why() {
    for (typed, why) in [
        ("", "must start with"),
        ("M10", "a bit needs its number"),
        ("M0.8", "0 to 7"),
        ("MW10.1", "only a bit"),
        ("MW1 0", "something unknown"),
        ("DB70000.DBB0", "block number"),
        ("DB1", "followed by"),
        ("MW0:REAL", "another width"),
        ("MB0:STRING[255]", "254"),
        ("MB0:FLOAT", "unknown"),
        ("P#M0.1 BYTE 2", "inside a byte"),
        ("P#M0.0 BYTE 0", "count"),
        ("MW2097151", "beyond"),
    ] {
        let error = typed.parse::<Address>().unwrap_err().to_string();
        assert!(error.contains(why), "{typed}: {error}");
    }
}

#[test]
fn values_have_the_bytes_that_a_cpu_holds() {
    for (address, typed, bytes) in [
        ("M0.0", "TRUE", "01"),
        ("MB0", "B#16#fF", "ff"),
        ("MW0", "2#1010_0000", "00a0"),
        ("MW0:INT", "-2", "fffe"),
        ("MD0:DINT", "L#-2147483648", "80000000"),
        ("MD0:REAL", "1.5", "3fc00000"),
        ("MW0:DATE", "D#2168-12-31", "ff62"),
        ("MD0:TOD", "23:59:59.999", "05265bff"),
        ("MD0:TIME", "T#-1m_30s", "fffea070"),
        ("MD0:TIME", "1.5s", "000005dc"),
        ("T0", "S5T#9s990ms", "0999"),
        ("T0", "10s", "1100"),
        ("T0", "S5T#2H46M30S", "3999"),
        ("C0", "C#123", "0123"),
        ("MB0:DT", "DT#2024-02-29-12:00:01.234", "2402291200012345"),
        ("MB0:DT", "1990-01-01 00:00", "9001010000000002"),
        ("MB0:STRING[3]", "ä", "0301e40000"),
        ("MB0:STRING[1][2]", "',', b", "01012c00 010162"),
        ("MB0:BYTE[3]", "1, 0x2, 3", "010203"),
    ] {
        let (address, bytes) = (at(address), unhex(bytes));
        let value = Value::parse(&address, typed).unwrap();
        assert_eq!(value.encode(&address), Ok(bytes.clone()), "{typed}");
        assert_eq!(Value::decode(&address, &bytes).as_ref(), Ok(&value));
        assert_eq!(Value::parse(&address, &value.to_string()), Ok(value));
    }
}

#[test]
fn values_out_of_range_are_refused() {
    let typed = [
        ("MB0", "256"),
        ("C0", "1000"),
        ("T0", "3h"),
        ("MD0:TIME", "25d"),
        ("MD0:TIME", "5"),
        ("MD0:REAL", "1e99"),
        ("MB0:DT", "2090-01-01 00:00"),
        ("MB0:STRING[2]", "abc"),
        ("MB0:CHAR", "€"),
        ("MB0:BYTE[2]", "1"),
    ];
    typed.into_iter().for_each(|(address, text)| assert!(Value::parse(&at(address), text).is_err(), "{text}"));
    let stored = [
        ("C0", "00a0"),
        ("MB0:DT", "2302290000000001"),
        ("MB0:STRING[1]", "010241"),
        ("MD0:TOD", "05265c00"),
        ("MW0", "00"),
    ];
    stored
        .into_iter()
        .for_each(|(address, bytes)| assert!(Value::decode(&at(address), &unhex(bytes)).is_err(), "{bytes}"));
}

#[test]
fn values_and_addresses_line_up_in_columns_and_a_precision_cuts_no_text() {
    let values = [Value::Bool(true), Value::Real(1.26), Value::Time(1000), "ab".into(), vec![1, 2].into()];
    assert_eq!(values.each_ref().map(|value| format!("{value:.1}")), ["true", "1.3", "T#1S", "'ab'", "[1, 2]"]);
    assert_eq!(values.map(|value| format!("{value:>7.1}")), ["   true", "    1.3", "   T#1S", "   'ab'", " [1, 2]"]);
    let (block, code) = (s7comm::BlockId::new(s7comm::BlockType::DB, 7), s7comm::ReturnCode(0x77));
    assert_eq!(format!("{:10}|{block:.^6}|{code:>5}", at("MW2:INT")), "MW2:INT   |.DB7..| 0x77");
}

#[test]
fn values_convert_to_and_from_their_own_rust_type_only() {
    fn through<T: Into<Value> + TryFrom<Value>>(address: &str, value: T) -> Option<T> {
        Value::decode(&at(address), &value.into().encode(&at(address)).ok()?).ok()?.try_into().ok()
    }
    assert_eq!(through("M0.0", true), Some(true));
    assert_eq!(through("MW0:INT", -3_i16), Some(-3));
    assert_eq!(through("MD0:REAL", 1.5_f32), Some(1.5));
    assert_eq!(through("MB0:STRING[4]", String::from("ab")), Some("ab".into()));
    assert_eq!(through("MB0:BYTE[2]", vec![1, 2]), Some(vec![1, 2]));
    assert_eq!(through("MB0:BYTE[1]", vec![1]), Some(vec![1]));
    assert_eq!(u16::try_from(Value::Counter(9)), Ok(9));
    assert_eq!(i16::try_from(Value::Word(1)).unwrap_err().to_string(), "the value's type is not INT");
    assert_eq!(through("T0", crate::rig::SECOND), Some(crate::rig::SECOND));
    assert_eq!(through("MB0:DT", crate::services::noon()), Some(crate::services::noon()));
    for address in ["MD0:REAL", "MB0:DT", "MB0:STRING[4]", "MW0"].map(at) {
        assert_eq!(Value::Int(1).encode(&address), Err(s7comm::ValueError::WrongType(address.data_type())));
    }
}
