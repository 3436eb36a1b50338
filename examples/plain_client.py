import sys

import msgpack
import zmq

with zmq.Context() as context, context.socket(zmq.REQ) as control:
    control.connect(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5555")
    control.send(msgpack.packb({"id": 1, "op": "train"}))
    reply = msgpack.unpackb(control.recv())
if not reply["ok"]:
    sys.exit(reply["error"]["message"])
print(reply["result"]["mask"], reply["result"]["sum_rate"])
