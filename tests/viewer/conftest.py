import http.client
import json
import threading
from urllib.parse import quote, urlencode

import numpy as np
import pytest

from tcodec.viewer.endpoints import Endpoints
from tcodec.viewer.server import Server


class Client:
    """Asks a viewer what its page would."""

    def __init__(self, server):
        self.server = server

    def get(self, target, headers=None):
        connection = http.client.HTTPConnection(*self.server.server_address)
        connection.request("GET", target, headers=headers or {})
        response = connection.getresponse()
        response.body = response.read()
        connection.close()
        return response

    def ask(self, endpoint, name=None, **parameters):
        if name is not None:
            parameters["key"] = quote(name, errors="surrogateescape")
        texts = {key: ",".join(map(str, np.ravel(value))) for key, value in parameters.items()}
        return self.get(f"/api/{endpoint}?{urlencode(texts)}")

    def json(self, endpoint, name=None, **parameters):
        response = self.ask(endpoint, name, **parameters)
        assert response.status == 200, response.body
        return json.loads(response.body, parse_constant=pytest.fail)

    def names(self, search="", offset=0, limit=100):
        page = self.json("list", search=search, offset=offset, limit=limit)
        return [image["name"] for image in page["images"]]

    def facts(self, name):
        return {title: dict(rows) for title, rows in self.json("facts", name)["sections"]}

    def frame(self, name, position=None):
        position = position or [0] * len(self.json("facts", name)["axes"])
        return {**self.json("frame", name, position=position), "position": position}

    def pixels(self, name, position=None, layer="decoded", step=1, box=None, **more):
        frame = self.frame(name, position)
        box = box or (0, 0, frame["width"], frame["height"])
        more |= {"position": frame["position"], "layer": layer, "step": step, "box": box}
        response = self.ask("pixels", name, **more)
        assert response.status == 200, response.body
        return np.frombuffer(response.body, np.uint8).reshape(-1, -((box[0] - box[2]) // step), 4)


@pytest.fixture
def view():
    """Starts a viewer on a path, and gives its client."""
    servers = []

    def start(path, against=None):
        servers.append(server := Server(Endpoints(str(path), against and str(against))))
        threading.Thread(target=server.serve_forever, args=[0.005]).start()
        return Client(server)

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()
