use softphy_wire::componet::status::{LinkRequest, NodeStatus, StatusWrite};
use softphy_wire::componet::{Marks, Points, Profile};

#[test]
fn the_provisional_profile_is_unconfirmed_and_prints_as_a_file_that_gives_it_back() {
    assert!(!Profile::default().is_confirmed());
    assert_eq!(Profile::from_toml(Profile::PROVISIONAL_TOML).unwrap(), Profile::default());
}

#[test]
fn the_profile_says_where_each_field_lies() {
    let write =
        StatusWrite { serial_number: 0x1122_3344, in_time_domain: Marks(700), running: true, ..Default::default() };
    let provisional = LinkRequest::Write(write).to_words(&Profile::default());
    assert_eq!(provisional, [0xFA80, 0, 0x1122, 0x3344, 0, 700, 0, 4, 0, 0]);

    let moved = "header.status_write = 0x5F80\n[status_write]\nserial_high.word = 3\nserial_low.word = 2\nrunning = { word = 9, bit = 15 }";
    let moved = Profile::from_toml(moved).unwrap();
    let words = LinkRequest::Write(write).to_words(&moved);
    assert_eq!(words, [0x5F80, 0, 0x3344, 0x1122, 0, 700, 0, 0, 0, 0x8000]);
    assert_eq!(LinkRequest::from_words(&words, &moved), Some(LinkRequest::Write(write)));
    assert_eq!(LinkRequest::from_words(&provisional, &moved), None);
}

#[test]
fn a_status_packs_its_sizes_as_omron_does_and_refuses_reserved_ones() {
    let status = NodeStatus { inputs: Points::new(256), outputs: Points::new(2), ..NodeStatus::default() };
    let mut words = status.to_words(&Profile::default());
    assert_eq!((words.len(), words[5]), (9, 0x2032));
    assert_eq!(NodeStatus::from_words(&words, &Profile::default()), Some(status));
    words[5] += 1;
    assert_eq!(NodeStatus::from_words(&words, &Profile::default()), None);
}

#[test]
fn each_mistake_is_named_with_its_line() {
    let cases = [
        ("[status_write]\nrunning = { word = 4, bit = 3 }", "running overlaps cn_time_domain in word 4"),
        ("[status_write]\nrunning.word = 10", "running does not fit: its word is 1 to 9"),
        ("[status_read]\ninput_size = { word = 8, bit = 11 }", "its bit at most 10"),
        ("[status_read]\nvendor.word = 1", "unknown key `vendor`"),
        ("[header]\npoll = 0xF900", "the three header words must differ"),
        ("[line]\ndriver_lead = 1", "0 or 2 marks"),
        ("[line]\ncrc_order = 'sideways'", "unknown value `sideways`"),
        ("novelty = 1\nformat = 2", "is in format 2"),
    ];
    for (text, cause) in cases {
        let error = Profile::from_toml(text).unwrap_err();
        assert!(error.line == Some(2) && error.cause.contains(cause), "expected {cause}, but got {error}");
    }
}
