//! Runs yosys, nextpnr and icepack. The board support crate can too, but it checks timing at 12 MHz and ignores failure.

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::Value;
use softphy_wire::link::CLOCK_HZ;

use crate::tool::{Error, file_error, read, run, write};
use crate::{Board, Bus};

pub struct Routed {
    pub bitstream: Vec<u8>,
    pub logic_cells: u64,
    pub block_rams: u64,
    pub fmax_mhz: f64,
}

/// Returns the name of the netlist in `scratch`.
pub fn synthesise(verilog: &str, scratch: &Path) -> Result<String, Error> {
    write(&scratch.join("top.v"), verilog.as_bytes())?;
    // rust-hdl's own checks miss undriven wires and latches, and yosys only warns of them.
    let script = "read_verilog top.v; hierarchy -top top; proc; select -assert-none t:$dlatch; \
                  synth_ice40 -top top -dffe_min_ce_use 4 -json top.json";
    run("yosys", &["-q", "-l", "yosys.log", "-e", "implicitly declared", "-p", script], scratch)?;
    Ok("top.json".to_owned())
}

pub fn place_and_route(netlist: &str, bus: Bus, board: Board, seed: u32, scratch: &Path) -> Result<Routed, Error> {
    let [pcf, asc, bin, log, report] =
        ["pcf", "asc", "bin", "log", "json"].map(|end| format!("{}.{end}", board.name()));
    write(&scratch.join(&pcf), board.pcf(bus).as_bytes())?;
    let seed = seed.to_string();
    let files = ["--json", netlist, "--pcf", &pcf, "--asc", &asc, "--log", &log, "--report", &report];
    run(
        "nextpnr-ice40",
        &[&["--quiet", "--hx8k", "--package", "cb132", "--seed", &seed], &files[..]].concat(),
        scratch,
    )?;
    run("icepack", &[&asc, &bin], scratch)?;

    let path = scratch.join(report);
    let report: Value = serde_json::from_slice(&read(&path)?).map_err(|error| file_error(&path, error))?;
    let used =
        |cell: &str| report["utilization"][cell]["used"].as_u64().ok_or_else(|| file_error(&path, "no cell count"));
    let clocks = report["fmax"].as_object().into_iter().flat_map(|clocks| clocks.values());
    let fmax_mhz = clocks.filter_map(|clock| clock["achieved"].as_f64()).reduce(f64::min).unwrap_or(0.0);
    // nextpnr would pass a design whose clock constraint it had failed to derive.
    if fmax_mhz * 1e6 < f64::from(CLOCK_HZ) {
        return Err(Error::Tool { tool: "nextpnr-ice40", cause: format!("{fmax_mhz:.1} MHz misses the clock") });
    }
    Ok(Routed {
        bitstream: read(&scratch.join(bin))?,
        logic_cells: used("ICESTORM_LC")?,
        block_rams: used("ICESTORM_RAM")?,
        fmax_mhz: (fmax_mhz * 10.0).floor() / 10.0,
    })
}

/// icepack has no version to ask for.
pub fn versions() -> Result<BTreeMap<String, String>, Error> {
    ["yosys", "nextpnr-ice40"]
        .into_iter()
        .map(|tool| Ok((tool.to_owned(), run(tool, &["--version"], Path::new("."))?)))
        .collect()
}
