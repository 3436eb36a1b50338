"""Run by the system Python: one counting source into each kind of ZeroMQ sink."""

import json

import pmt
from gnuradio import blocks, gr, zeromq

WIDTH, PERIOD = 3, 1000


def tag(offset, value, key="note"):
    return gr.python_to_tag(
        {"offset": offset, "key": pmt.intern(key), "value": value, "srcid": pmt.intern("test")}
    )


def values():
    plain = [True, False, None, "text", -5, 2**40, 0.5, 1j, (1, "a"), {"a": 1, "b": {"c": (2.0,)}}]
    yield from map(pmt.to_pmt, plain)
    yield pmt.from_uint64(7)
    yield pmt.cons(pmt.PMT_T, pmt.from_long(1))
    yield pmt.make_vector(3, pmt.intern("x"))
    for kind in ["u8", "s8", "u16", "s16", "u32", "s32", "u64", "s64", "f32", "f64", "c32", "c64"]:
        yield getattr(pmt, f"init_{kind}vector")(3, [1, 2, 3])


def source(graph, tags):
    data = [complex(n, channel) for n in range(PERIOD) for channel in range(WIDTH)]
    throttle = blocks.throttle(8 * WIDTH, 100e3)
    graph.connect(blocks.vector_source_c(data, True, WIDTH, tags), throttle)
    return throttle


graph, sinks, anywhere = gr.top_block(), {}, "tcp://127.0.0.1:*"
tags = [tag(10 * n, value) for n, value in enumerate(values())]
stamps = [
    tag(at, pmt.make_tuple(pmt.from_uint64(at), pmt.from_double(0.5)), "rx_time") for at in (0, 9)
]
for tagged in (True, False):
    sinks[f"pub {tagged}"] = zeromq.pub_sink(8, WIDTH, anywhere, 100, tagged)
    sinks[f"push {tagged}"] = zeromq.push_sink(8, WIDTH, anywhere, 100, tagged)
sinks["keyed"] = zeromq.pub_sink(8, WIDTH, anywhere, 100, True, -1, "array")
sinks["overflowing"] = zeromq.pub_sink(8, WIDTH, anywhere, 100, True)
shared = source(graph, tags)
for name, sink in sinks.items():
    if name == "overflowing":
        graph.connect(source(graph, stamps), sink)
    else:  # a PUSH sink with no reader holds up its source
        graph.connect(source(graph, tags) if "push" in name else shared, sink)
print(json.dumps({name: sink.last_endpoint() for name, sink in sinks.items()}), flush=True)
graph.run()
