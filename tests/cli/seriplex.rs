//! The commands on Seriplex.

use serde_json::{Value, json};
use softphy_tests::rig::{example, fault};

use crate::call::{Desk, lines, timeless, tool};

fn desk(more: &str) -> Desk {
    Desk::with(&[("net.toml", &(example("seriplex.toml") + more))])
}

#[test]
fn a_run_is_read_alike_from_its_recording_its_levels_in_three_formats_and_a_replay() {
    let desk = desk("");
    let run = desk.run("run net.toml --port sim --set valves=0xA5 --set speed=42 --cycles 6 --json --vcd bus.vcd --capture bus.pcapng").succeeded();
    assert_eq!((&run.node("valves")["input"], &run.json()["cycle_time_us"]), (&json!([0xA5]), &json!(1360.0)));
    assert_eq!(
        run.json()["signals"][1],
        json!({ "name": "temperature", "direction": "input", "value": 180.5, "unit": "°C", "fresh": true })
    );

    let recorded = timeless(desk.run("decode bus.pcapng --network net.toml --json"));
    let conveyor = json!({ "name": "conveyor", "direction": "output", "words": [4200], "cdr_ok": true });
    assert!(
        recorded.len() > 16
            && recorded.iter().any(|line| line["nodes"].as_array().is_some_and(|nodes| nodes.contains(&conveyor)))
    );

    tool(&desk, "sigrok-cli -i bus.vcd -I vcd:downsample=500000 -o bus.sr");
    // Inverted, and with a third channel that is neither line.
    let (mut csv, mut levels, mut time) = ("Time [s],a,b,c\n".to_owned(), [1, 1, 1], 0.0);
    for word in std::fs::read_to_string(desk.0.path().join("bus.vcd"))
        .unwrap()
        .lines()
        .skip_while(|line| !line.starts_with('#'))
    {
        match word.split_at(1) {
            ("#", picoseconds) => time = picoseconds.parse::<f64>().unwrap() / 1e12,
            (level, code) => levels[usize::from(code != "!")] = u8::from(level == "0"),
        }
        levels[2] = u8::from(time > 0.01);
        csv += &format!("{time:.9},{},{},{}\n", levels[2], levels[0], levels[1]);
    }
    std::fs::write(desk.0.path().join("bus.csv"), csv).unwrap();
    for words in
        ["decode bus.vcd", "decode bus.sr --channel clock,data", "decode bus.csv", "capture --port replay:bus.vcd"]
    {
        let frames = |lines: &[Value]| lines.iter().filter(|line| line["type"] == "FRAME").cloned().collect::<Vec<_>>();
        assert_eq!(
            frames(&timeless(desk.run(&format!("{words} --network net.toml --json")))),
            frames(&recorded),
            "{words}"
        );
    }

    let changes =
        desk.run("decode bus.pcapng --network net.toml --node conveyor --changes --type frame").succeeded().out;
    assert_eq!(changes.lines().map(|line| line.rsplit(' ').next().unwrap()).collect::<Vec<_>>(), ["0x0000", "0x1068"]);
    assert!(desk.run("decode bus.pcapng").succeeded().out.contains("by pulse"));
    assert!(tool(&desk, "tshark -r bus.pcapng").lines().count() == recorded.len());
}

/// A peer-to-peer bus at 100 kHz with these frames, and with the data line as `shown` gives it for each frame.
fn drawing(frames: &[u16], shown: impl Fn(usize, u8) -> String) -> String {
    let mut rows = vec![(0, 1, shown(0, 1))];
    for (index, (start, word)) in (100..).step_by(300).zip(frames).enumerate() {
        for (time, pulse) in (start..).step_by(10).zip(0..16) {
            let data = shown(index, u8::from(word >> pulse & 1 == 0));
            rows.extend([(time - 5, 1, data.clone()), (time, 0, data)]);
        }
        rows.extend([(155, 1), (180, 0), (220, 1)].map(|(time, data)| (start + time, 1, shown(index, data))));
    }
    let row = |(time, clock, data): &(u32, u8, String)| format!("{time},{clock},{data}\n");
    "Time [us],clock,data\n".to_owned() + &rows.iter().map(row).collect::<String>()
}

#[test]
fn without_multiplexing_addresses_1_to_4_are_data_and_an_unknown_data_line_is_not_zero() {
    let network =
        "bus = 'seriplex'\nmode = 'peer-to-peer'\nrate = '100k'\n[[node]]\nname = 'keys'\naddress = 1\ninputs = 4";
    let frames = [2, 2, 4, 2, 2, 0];
    let desk = Desk::with(&[
        ("net.toml", network),
        ("whole.csv", &drawing(&frames, |_, level| level.to_string())),
        ("gap.csv", &drawing(&frames, |frame, level| if frame == 2 { "X".to_owned() } else { level.to_string() })),
        ("blank.csv", &drawing(&frames, |_, _| String::new())),
    ]);
    let keys = |words: &str| -> Vec<_> {
        let told = lines(desk.run(&format!("decode {words} --network net.toml --json")));
        told.iter().map(|line| line["nodes"][0]["words"][0].as_u64()).collect()
    };
    assert_eq!(keys("whole.csv --changes"), [1, 2, 1].map(Some));
    // The gap also takes the end of the frame before it, and the sync period of the one after.
    assert_eq!(keys("gap.csv"), [Some(1), None, Some(1)]);
    desk.run("decode blank.csv --network net.toml").assert_failed(2, "has no levels on channel data");
}

#[test]
fn each_line_has_its_own_polarity_and_the_frame_after_a_fault_is_a_change() {
    let frames = [6; 6];
    let desk = Desk::with(&[
        ("inverted.csv", &drawing(&frames, |_, level| (1 - level).to_string())),
        ("fault.csv", &drawing(&frames, |frame, level| level.max(u8::from(frame == 2)).to_string())),
    ]);
    let told = |words: &str| -> Vec<_> {
        let told = lines(desk.run(&format!("{words} --bus seriplex --changes --json")));
        told.iter().map(|line| line.get("damage").unwrap_or(&line["bits"]).clone()).collect()
    };
    for words in
        ["decode inverted.csv", "decode inverted.csv --channel clock,data", "capture --port replay:inverted.csv"]
    {
        assert_eq!(told(words)[0], "0600", "{words}");
    }
    assert_eq!(told("decode fault.csv"), ["0600", "data-stuck-high", "0600"]);
}

#[test]
fn capture_hears_another_clock_source_and_the_faults_on_its_lines() {
    let desk = desk(
        &(fault("data-stuck-high", "at = '8ms'; for = '1400us'")
            + &fault("clock-stuck-low", "at = '14ms'; for = '2ms'")),
    );
    let heard = desk.run("capture --port sim:net.toml --for 18ms --json");
    assert!(heard.err.contains("listening at 100 kHz, 128 pulses a frame"), "{}", heard.err);
    let damage: Vec<_> =
        lines(heard).into_iter().map(|mut line| line["damage"].take()).filter(|damage| !damage.is_null()).collect();
    assert_eq!(damage, ["data-stuck-high", "clock-stuck-low"]);
}

#[test]
fn a_fault_fails_a_run_and_is_named() {
    desk(&fault("slow-data", ""))
        .run("run net.toml --port sim --cycles 5")
        .assert_failed(1, "the data line rises too slowly");
    desk(&fault("unplug", "node = 'oven'; at = '30ms'"))
        .run("run net.toml --port sim --cycles 12")
        .assert_failed(1, "not online at the end: oven");
}

#[test]
fn plan_and_doctor_work_and_other_commands_say_why_they_do_not() {
    let desk = desk("\n[sim]\njumper = true");
    let plan = desk.run("plan net.toml --json").succeeded();
    assert_eq!(
        (&plan.json()["cycle_time_us"], &plan.json()["scan"], &plan.node("oven")["input_response_us"]),
        (&json!(1360.0), &json!([0, 3]), &json!(3760.0))
    );
    assert!(
        desk.run("doctor --port sim:net.toml --jumper")
            .succeeded()
            .out
            .contains("by the pins: 3/3 at 10k, 3/3 at 100k, 3/3 at 200k")
    );
    for (words, cause) in [
        ("scan --bus seriplex --port sim", "no identity"),
        ("conform --bus seriplex --port sim", "no conformance tests"),
        ("run net.toml --port slcan:sim", "are for DeviceNet"),
        ("run net.toml --port sim --names", "needs explicit messages"),
        ("capture --bus seriplex --port sim --rate 100k", "needs no --rate"),
    ] {
        desk.run(words).assert_failed(2, cause);
    }
}
