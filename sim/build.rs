//! Generates each core's Verilog, turns it into C++ with Verilator, and compiles that with the shim.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::Command;

use softphy_hdl::Bus;

const SHIM: &str = "src/board/shim.cpp";

type Failure = Box<dyn Error + Send + Sync>;
type Objects = Result<Vec<PathBuf>, Failure>;

fn main() -> Result<(), Failure> {
    println!("cargo::rerun-if-changed={SHIM}");
    // Clippy links nothing, so it needs no model.
    println!("cargo::rerun-if-env-changed=CLIPPY_ARGS");
    if std::env::var_os("CLIPPY_ARGS").is_some() {
        return Ok(());
    }
    let out = PathBuf::from(std::env::var("OUT_DIR")?);
    let runtime = PathBuf::from(verilator(&["--getenv", "VERILATOR_ROOT"], &out)?).join("include");
    let tools = [include_str!("build.rs"), &std::fs::read_to_string(SHIM)?, &verilator(&["--version"], &out)?].concat();
    let mut objects = cached(&out.join("runtime"), &tools, |folder| {
        let support = ["verilated.cpp", "verilated_threads.cpp"].map(|name| runtime.join(name));
        Ok(compiler(folder, &runtime).files(support.iter().filter(|file| file.exists())).try_compile_intermediates()?)
    })?;
    let build = |bus: Bus| {
        let verilog = softphy_hdl::core_verilog(bus);
        cached(&out.join(bus.key()), &(verilog.clone() + &tools), |folder| compile(bus, &verilog, folder, &runtime))
    };
    for built in
        std::thread::scope(|scope| Bus::ALL.map(|bus| scope.spawn(move || build(bus))).map(|thread| thread.join()))
    {
        objects.extend(built.map_err(|_| "a core's build has panicked")??);
    }
    Ok(cc::Build::new().cpp(true).objects(objects).try_compile("board")?)
}

/// This script runs after any change to the wire crate, which seldom changes the Verilog.
fn cached(folder: &Path, inputs: &str, build: impl FnOnce(&Path) -> Objects) -> Objects {
    let (stamp, objects) = (folder.join("inputs"), folder.join("objects"));
    if std::fs::read_to_string(&stamp).ok().as_deref() != Some(inputs) {
        // Files left by an older design would be compiled too.
        if folder.exists() {
            std::fs::remove_dir_all(folder)?;
        }
        std::fs::create_dir(folder)?;
        let paths: Vec<_> = build(folder)?.iter().map(|path| path.to_string_lossy().into_owned()).collect();
        std::fs::write(&objects, paths.join("\n"))?;
        std::fs::write(stamp, inputs)?;
    }
    Ok(std::fs::read_to_string(objects)?.lines().map(PathBuf::from).collect())
}

fn compile(bus: Bus, verilog: &str, folder: &Path, runtime: &Path) -> Objects {
    let (model, class) = (folder.join("model"), format!("V{}", bus.key()));
    std::fs::write(folder.join("core.v"), verilog)?;

    // rust-hdl writes every literal 32 bits wide, leaves its state machines' spare codes out, and puts each module's
    // logic in one block, which looks like a loop from outside.
    let lint = ["-Wno-WIDTH", "-Wno-CASEINCOMPLETE", "-Wno-UNOPTFLAT"];
    let speed = ["-O3", "--x-assign", "fast", "--x-initial", "fast", "--output-split", "0"];
    let files = ["--cc", "core.v", "--top-module", "top", "--prefix", &class, "--Mdir", "model", "+1364-2005ext+v"];
    verilator(&[&files[..], &lint, &speed].concat(), folder)?;

    // One translation unit lets the compiler inline the model into the shim's loop.
    let mut unity = format!("#define MODEL {class}\n#define DESIGN softphy_{}\n", bus.key());
    if bus.has_clock_line() {
        unity += "#define CLOCK_LINE\n";
    }
    for entry in std::fs::read_dir(&model)? {
        let name = entry?.file_name().to_string_lossy().into_owned();
        if name.ends_with(".cpp") {
            unity += &format!("#include \"{name}\"\n");
        }
    }
    std::fs::write(model.join("model.inc"), unity)?;
    Ok(compiler(folder, runtime).include(model).file(SHIM).try_compile_intermediates()?)
}

fn compiler(folder: &Path, runtime: &Path) -> cc::Build {
    let mut build = cc::Build::new();
    build.cpp(true).std("c++17").opt_level(2).debug(false).warnings(false).out_dir(folder);
    build.includes([runtime, &runtime.join("vltstd")]);
    build
}

fn verilator(arguments: &[&str], folder: &Path) -> Result<String, Failure> {
    let output = Command::new("verilator").args(arguments).current_dir(folder).output();
    let output = output.map_err(|error| format!("cannot run verilator ({error}); `make setup` installs it"))?;
    if !output.status.success() {
        eprintln!("{}", String::from_utf8_lossy(&output.stderr));
        return Err("verilator failed".into());
    }
    Ok(String::from_utf8(output.stdout)?.trim().to_owned())
}
