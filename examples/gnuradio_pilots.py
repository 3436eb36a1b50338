#!/usr/bin/python3
"""A flowgraph that sends users' pilots in a loop. Run it with the Python that has GNU Radio.

    accctl pilots bench.toml pilots.cf32
    /usr/bin/python3 examples/gnuradio_pilots.py pilots-user0.cf32 --rate-hz 50e6 --usrp type=b200

Each file goes to one channel of the USRP. Its rate and carrier must be the bench file's, and it
needs no reference or timing in common with the other transmitters or the receiver. Without --usrp
the pilots go to a ZeroMQ PUSH socket, as vectors with an item a file, for another flowgraph.
"""

import argparse

from gnuradio import blocks, gr, zeromq


def usrp(options):
    from gnuradio import uhd

    channels = list(range(len(options.files)))
    sink = uhd.usrp_sink(options.usrp, uhd.stream_args(cpu_format="fc32", channels=channels))
    sink.set_samp_rate(options.rate_hz)
    if abs(sink.get_samp_rate() / options.rate_hz - 1) > 1e-6:
        raise SystemExit(f"this USRP gives {sink.get_samp_rate():g} samples a second instead")
    for channel in channels:
        sink.set_center_freq(options.carrier_hz, channel)
        sink.set_gain(options.gain_db, channel)
    return sink


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="+", help="raw complex64, from `accctl pilots`")
    parser.add_argument("--usrp", metavar="ARGS", help="UHD device arguments")
    parser.add_argument("--rate-hz", type=float, default=1e6)
    parser.add_argument("--carrier-hz", type=float, default=3.5e9)
    parser.add_argument("--gain-db", type=float, default=0)
    parser.add_argument("--address", default="tcp://127.0.0.1:5601")
    options = parser.parse_args()

    graph, count = gr.top_block(), len(options.files)
    if options.usrp:
        sink = usrp(options)
    else:
        sink = blocks.streams_to_vector(gr.sizeof_gr_complex, count)
        socket = zeromq.push_sink(gr.sizeof_gr_complex, count, options.address, 100, False, 4)
        graph.connect(sink, socket)
        print(socket.last_endpoint(), flush=True)
    for channel, file in enumerate(options.files):
        graph.connect(blocks.file_source(gr.sizeof_gr_complex, file, repeat=True), (sink, channel))
    graph.run()  # until Ctrl-C


if __name__ == "__main__":
    main()
