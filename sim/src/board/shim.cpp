// The C face of a Verilated core, compiled once for each. pins.rs names the bits of `inputs` and `outputs`.
// model.inc brings the model, and defines its class as MODEL and the name to export as DESIGN. It defines
// CLOCK_LINE if the core has the pins of a second line.

#include <cstdint>

#include "model.inc"

namespace {

struct Core {
    VerilatedContext context;
    MODEL top;
    Core() : top(single_threaded(&context)) {}

    // By default every context starts a worker thread for each processor.
    static VerilatedContext* single_threaded(VerilatedContext* context) {
        context->threads(1);
        return context;
    }
};

uint32_t output_pins(const MODEL& top) {
    uint32_t pins = top.uart_tx | top.bus_tx << 1 | top.bus_enable << 2 | top.leds << 8;
#ifdef CLOCK_LINE
    pins |= top.clock_tx << 3;
#endif
    return pins;
}

Core* create_core() {
    Core* core = new Core;
    core->top.uart_rx = 1;
    core->top.eval();
    return core;
}

void free_core(Core* core) {
    // Verilator's destructors look for the context of the thread that they run on.
    Verilated::threadContextp(&core->context);
    delete core;
}

// Runs until an output pin changes, for at most `limit` clocks, and returns how many it ran.
uint64_t run_core(Core* core, uint32_t inputs, uint64_t limit, uint32_t* outputs) {
    MODEL& top = core->top;
    top.uart_rx = inputs & 1;
    top.bus_rx = inputs >> 1 & 1;
    top.reset = inputs >> 2 & 1;
#ifdef CLOCK_LINE
    top.clock_rx = inputs >> 3 & 1;
#endif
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

}  // namespace

struct Design {
    void* (*create)();
    void (*free)(void*);
    uint64_t (*run)(void*, uint32_t, uint64_t, uint32_t*);
};

extern "C" const Design DESIGN = {
    []() -> void* { return create_core(); },
    [](void* core) { free_core(static_cast<Core*>(core)); },
    [](void* core, uint32_t inputs, uint64_t limit, uint32_t* outputs) {
        return run_core(static_cast<Core*>(core), inputs, limit, outputs);
    },
};
