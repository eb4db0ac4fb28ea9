// The C face of the Verilated core. pins.rs names the bits of `inputs` and `outputs`.

#include <cstdint>

#include "model.inc"

struct Core {
    VerilatedContext context;
    Vtop top;
    Core() : top(single_threaded(&context)) {}

    // By default every context starts a worker thread for each processor.
    static VerilatedContext* single_threaded(VerilatedContext* context) {
        context->threads(1);
        return context;
    }
};

static uint32_t output_pins(const Vtop& top) {
    return top.uart_tx | top.bus_tx << 1 | top.bus_enable << 2 | top.leds << 8;
}

extern "C" Core* softphy_core_new() {
    Core* core = new Core;
    core->top.uart_rx = 1;
    core->top.eval();
    return core;
}

extern "C" void softphy_core_free(Core* core) {
    // Verilator's destructors look for the context of the thread that they run on.
    Verilated::threadContextp(&core->context);
    delete core;
}

// Runs until an output pin changes, for at most `limit` clocks, and returns how many it ran.
extern "C" uint64_t softphy_core_run(Core* core, uint32_t inputs, uint64_t limit, uint32_t* outputs) {
    Vtop& top = core->top;
    top.uart_rx = inputs & 1;
    top.bus_rx = inputs >> 1 & 1;
    top.reset = inputs >> 2 & 1;
    const uint32_t before = output_pins(top);
    uint64_t ran = 0;
    while (ran < limit && output_pins(top) == before) {
        top.clock = 0;
        top.eval();
        top.clock = 1;
        top.eval();
        ++ran;
    }
    *outputs = output_pins(top);
    return ran;
}
