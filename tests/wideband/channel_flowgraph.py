"""Run by the system Python: the users' pilots through GNU Radio's channel model to each pixel."""

import json
import sys

from gnuradio import blocks, channels, gr, zeromq

address, taps, offsets, slips, noise = json.loads(sys.argv[1])
users, graph = len(offsets), gr.top_block()
sent = blocks.vector_to_streams(8, users)
heard = blocks.streams_to_vector(8, len(taps))
sink = zeromq.push_sink(8, len(taps), "tcp://127.0.0.1:*", 100, False, 2)
graph.connect(zeromq.pull_source(8, users, address, 100, False, 4), sent)
graph.connect(heard, sink)
for pixel, row in enumerate(taps):
    total = blocks.add_cc()
    for user, pairs in enumerate(row):
        path = channels.channel_model(
            noise_voltage=noise / users**0.5,
            frequency_offset=offsets[user],
            epsilon=slips[user],
            taps=[complex(*pair) for pair in pairs],
            noise_seed=1 + pixel * users + user,
        )
        graph.connect((sent, user), path, (total, user))
    graph.connect(total, (heard, pixel))
print(sink.last_endpoint(), flush=True)
graph.run()
