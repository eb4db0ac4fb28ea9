//! `check-timing SCRATCH BUS...`: what `make timing` runs. The design must close on other placements than the committed one.

use std::path::Path;
use std::process::ExitCode;

use softphy_hdl::{Bus, bitstream};

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let buses: Result<Vec<Bus>, _> = arguments.iter().skip(1).map(|bus| bus.parse()).collect();
    let ([scratch, _, ..], Ok(buses)) = (&arguments[..], buses) else {
        eprintln!("usage: check-timing SCRATCH BUS...");
        return ExitCode::from(2);
    };
    let check = |bus| bitstream::check_timing(bus, Path::new(scratch), 1..=5);
    match buses.into_iter().map(check).collect::<Result<String, _>>() {
        Ok(report) => {
            print!("{report}");
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
