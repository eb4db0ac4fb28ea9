//! Generates the gateware's Verilog, turns it into C++ with Verilator, and compiles that with the shim.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::Command;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=src/board/shim.cpp");
    let out = PathBuf::from(std::env::var("OUT_DIR")?);
    let model = out.join("model");
    // Files left by an older design would be compiled too.
    if model.exists() {
        std::fs::remove_dir_all(&model)?;
    }
    std::fs::write(out.join("core.v"), softphy_hdl::componet_core_verilog())?;

    // rust-hdl writes every literal 32 bits wide, leaves its state machines' spare codes out, and puts each module's
    // logic in one block, which looks like a loop from outside.
    let lint = ["-Wno-WIDTH", "-Wno-CASEINCOMPLETE", "-Wno-UNOPTFLAT"];
    let speed = ["-O3", "--x-assign", "fast", "--x-initial", "fast", "--output-split", "0"];
    verilator(
        &[&["--cc", "core.v", "--top-module", "top", "--Mdir", "model", "+1364-2005ext+v"], &lint[..], &speed].concat(),
        &out,
    )?;

    let runtime = PathBuf::from(verilator(&["--getenv", "VERILATOR_ROOT"], &out)?).join("include");
    let mut unity = String::new();
    for entry in std::fs::read_dir(&model)? {
        let name = entry?.file_name().to_string_lossy().into_owned();
        if name.ends_with(".cpp") {
            unity += &format!("#include \"{name}\"\n");
        }
    }
    // One translation unit lets the compiler inline the model into the shim's loop.
    std::fs::write(model.join("model.inc"), unity)?;
    let support = ["verilated.cpp", "verilated_threads.cpp"].map(|name| runtime.join(name));
    cc::Build::new()
        .cpp(true)
        .std("c++17")
        .opt_level(2)
        .debug(false)
        .warnings(false)
        .includes([&model, &runtime, &runtime.join("vltstd")])
        .file("src/board/shim.cpp")
        .files(support.iter().filter(|file| file.exists()))
        .try_compile("board")?;
    Ok(())
}

fn verilator(arguments: &[&str], folder: &Path) -> Result<String, Box<dyn Error>> {
    let output = Command::new("verilator").args(arguments).current_dir(folder).output();
    let output = output.map_err(|error| format!("cannot run verilator ({error}); `make setup` installs it"))?;
    if !output.status.success() {
        eprintln!("{}", String::from_utf8_lossy(&output.stderr));
        return Err("verilator failed".into());
    }
    Ok(String::from_utf8(output.stdout)?.trim().to_owned())
}
