use softphy::cip::{AttributePath, CipStatus, DataType};
use softphy::componet::Rate;

#[test]
fn typed_values_and_their_octets_convert_both_ways() {
    let cases: [(&str, &str, &[u8]); 10] = [
        ("uint", "4660", &[0x34, 0x12]),
        ("sint", "-128", &[0x80]),
        ("dint", "-2", &[0xFE, 0xFF, 0xFF, 0xFF]),
        ("ulint", "18446744073709551615", &[0xFF; 8]),
        ("bool", "true", &[1]),
        ("real", "0.1", &[0xCD, 0xCC, 0xCC, 0x3D]),
        ("string", "Tür", &[3, b'T', 0xFC, b'r']),
        ("string", "", &[0]),
        ("revision", "2.11", &[2, 11]),
        ("hex", "00ff", &[0, 0xFF]),
    ];
    for (name, text, octets) in cases {
        let data_type: DataType = name.parse().unwrap();
        assert_eq!(data_type.encode(text).unwrap(), octets);
        assert_eq!(data_type.decode(octets).unwrap().to_string(), text);
    }
}

#[test]
fn a_value_that_is_not_of_its_type_is_refused() {
    use DataType::{Bool, Hex, Real, Sint, String, Uint};
    for (data_type, text) in [
        (Uint, "65536"),
        (Uint, "-1"),
        (Sint, "--1"),
        (Bool, "2"),
        (Real, "1e40"),
        (String, "€"),
        (Hex, "0x12"),
        (Hex, "123"),
    ] {
        assert!(data_type.encode(text).is_err(), "{text}");
    }
    assert_eq!([Uint.decode(&[1]), Bool.decode(&[2]), String.decode(&[5, b'a'])], [None, None, None]);
}

#[test]
fn a_devices_text_cannot_steer_the_terminal() {
    assert_eq!(DataType::String.decode(b"\x04\x1b[2J").unwrap().to_string(), "\\u{1b}[2J");
}

#[test]
fn paths_and_rates_are_read_as_people_type_them() {
    assert_eq!("0xF7/1/10".parse(), Ok(AttributePath::new(247, 1, 10)));
    assert!(["1/1", "1/1/65536", "1/1/x", ""].iter().all(|text| text.parse::<AttributePath>().is_err()));
    assert_eq!(["4m", "3 Mbps", "1,5M", "93.75 kbit/s"].map(|text| text.parse::<Rate>().unwrap()), Rate::ALL);
    assert!("2M".parse::<Rate>().is_err());
}

#[test]
fn a_status_prints_by_name() {
    assert_eq!(CipStatus::new(0x14, 0xFF).to_string(), "attribute not supported (CIP status 0x14)");
    assert_eq!(CipStatus::new(0x23, 2).to_string(), "buffer overflow (CIP status 0x23, additional code 0x02)");
}
