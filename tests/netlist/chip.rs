//! Turns a bitstream back into Verilog, and runs that under Verilator in a process of its own.

use std::io::{Read, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use softphy_hdl::{Board, Bus};
use softphy_sim::board::Pins;

pub struct Chip(Child);

fn run(tool: &str, arguments: &[&str], folder: &Path) -> Vec<u8> {
    let output = Command::new(tool).args(arguments).current_dir(folder).output();
    let output = output.unwrap_or_else(|error| panic!("cannot run {tool} ({error}); `make netlist` installs it"));
    assert!(output.status.success(), "{tool} failed: {}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

impl Chip {
    pub fn read_back(bus: Bus, board: Board) -> Self {
        let name = format!("{}-{}", bus.key(), board.name());
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(&name);
        std::fs::create_dir_all(&folder).unwrap();
        let image = format!("bitstreams/{name}.bin");
        for file in [&image, "tests/netlist/board.v", "tests/netlist/server.cpp", "sim/src/board/shim.cpp"] {
            std::fs::copy(root.join(file), folder.join(Path::new(file).file_name().unwrap())).unwrap();
        }
        let write = |name: &str, contents: &[u8]| std::fs::write(folder.join(name), contents).unwrap();
        // icebox_vlog takes no options on a pin.
        write("pins.pcf", board.pcf(bus).replace("-pullup yes ", "").as_bytes());
        write("model.inc", b"#define MODEL Vtop\n#define DESIGN netlist\n#define CLOCK_LINE\n#include \"Vtop.h\"\n");

        let run = |tool, arguments: &str| run(tool, &arguments.split(' ').collect::<Vec<_>>(), &folder);
        run("iceunpack", &format!("{name}.bin chip.asc"));
        write("raw.v", &run("icebox_vlog", "-n chip -s -c -d cb132 -p pins.pcf chip.asc"));
        // Verilator refuses the ports that icebox_vlog declares twice. yosys also has the model of the block RAM.
        write(
            "tidy.ys",
            b"read_verilog raw.v; proc; opt; write_verilog -noattr chip.v; write_file cells.v +/ice40/cells_sim.v",
        );
        run("yosys", "-q tidy.ys");
        let lines = if bus.has_clock_line() { "CLOCK_LINE" } else { "ONE_LINE" };
        run(
            "verilator",
            &format!(
                "--cc --exe --build -o server --top-module top -Wno-fatal -Wno-lint -Wno-style --no-timing -D{lines} \
                 +1364-2005ext+v -DNO_ICE40_DEFAULT_ASSIGNMENTS -MAKEFLAGS OPT_FAST=-O0 board.v chip.v -v cells.v server.cpp"
            ),
        );
        Self(Command::new(folder.join("obj_dir/server")).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap())
    }
}

impl Pins for Chip {
    fn run(&mut self, inputs: u32, limit: u64) -> (u64, u32) {
        let request = [inputs.into(), limit].map(u64::to_ne_bytes);
        self.0.stdin.as_mut().unwrap().write_all(request.as_flattened()).unwrap();
        let mut answer = [[0; 8]; 2];
        self.0.stdout.as_mut().unwrap().read_exact(answer.as_flattened_mut()).unwrap();
        let [outputs, ran] = answer.map(u64::from_ne_bytes);
        (ran, outputs as u32)
    }
}

impl Drop for Chip {
    fn drop(&mut self) {
        // This closes its input, which ends it.
        let _ = self.0.wait();
    }
}
