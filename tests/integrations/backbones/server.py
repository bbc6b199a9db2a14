"""An OpenAI-compatible server on loopback, whose replies are scripted."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.requests.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        status, body = 200, self.server.replies.pop(0)
        if isinstance(body, tuple):
            status, body = body[0], {"error": body[1]}
        else:
            message = {"role": "assistant"} | ({"content": body} if isinstance(body, str) else body)
            choice = {"index": 0, "message": message, "finish_reason": "stop"}
            body = {"choices": [choice], "usage": {"prompt_tokens": 10, "completion_tokens": 3, "total_tokens": 13}}
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *args):
        pass


@contextmanager
def scripted_server():
    """Fill `.replies` with texts, messages or (status, error) pairs. `.spec` is the backbone that it serves."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.replies, server.requests = [], []
        server.url = f"http://127.0.0.1:{server.server_port}/v1"
        server.spec = f"chat:openai:scripted?base_url={server.url}&api_key=unused&max_retries=0"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
