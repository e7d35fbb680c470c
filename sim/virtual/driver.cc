// Clocks an engine.Harness that to_cpp.py has written. The same loop is in amaranth_engine.py.
#include "design.cc"

#ifdef _WIN32
#define EXPORT extern "C" __declspec(dllexport)
#else
#define EXPORT extern "C" __attribute__((visibility("default")))
#endif

struct Engine {
  Design design;
  int64_t now = 0, idle_cycles = 0;
  uint64_t outputs = 0, lanes = 0;
};

EXPORT Engine *engine_create() { return new Engine; }

EXPORT void engine_destroy(Engine *engine) { delete engine; }

// Returns the number of output changes, of which there is at most one a cycle.
EXPORT int64_t engine_run(Engine *engine, int64_t until, int64_t count, const int64_t *in_times,
                          const int64_t *in_values, int64_t *out_times, int64_t *out_values,
                          int64_t *out_lanes, const uint8_t *rom, int64_t rom_size) {
  Design &design = engine->design;
  int64_t next = 0, changes = 0;
  while (engine->now < until) {
    for (; next < count && in_times[next] <= engine->now; next++) {
      design.set_inputs(in_values[next]);
      engine->idle_cycles = 0;
    }
    if (engine->idle_cycles >= REST_CYCLES) {
      engine->now = next < count ? in_times[next] : until;
      continue;
    }
    design.set_byte(design.now.address < rom_size ? rom[design.now.address] : 0xFF);
    design.step();
    uint64_t outputs = design.now.outputs;
    uint64_t lanes = uint64_t(design.now.high_lanes) << 32 | design.now.low_lanes;
    if (outputs != engine->outputs || lanes != engine->lanes) {
      out_times[changes] = engine->now;
      out_lanes[changes] = engine->lanes = lanes;
      out_values[changes++] = engine->outputs = outputs;
    }
    engine->idle_cycles = design.now.busy ? 0 : engine->idle_cycles + 1;
    engine->now++;
  }
  return changes;
}
