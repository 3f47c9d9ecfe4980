"""The server's gRPC methods and messages, learnt by reflection so that no code is generated."""

import os
from importlib import import_module
from typing import Any

from loadtests.soak.exchange import Document

# Or the library logs each connection that the server closes.
os.environ.setdefault("GRPC_VERBOSITY", "ERROR")

# These have no type annotations, and need not be installed where the types are checked.
grpc: Any = import_module("grpc")
descriptor_pool: Any = import_module("google.protobuf.descriptor_pool")
json_format: Any = import_module("google.protobuf.json_format")
message_factory: Any = import_module("google.protobuf.message_factory")
reflection: Any = import_module("grpc_reflection.v1alpha.proto_reflection_descriptor_database")


def reflect(address: str) -> tuple[list[str], list[bytes]]:
    """The full names of the methods, and the files' descriptors, each after its imports."""
    files: dict[str, bytes] = {}

    def add(file: Any) -> None:
        for imported in file.dependencies:
            add(imported)
        files[file.name] = file.serialized_pb

    with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
        database = reflection.ProtoReflectionDescriptorDatabase(channel)
        pool = descriptor_pool.DescriptorPool(database)
        services = [pool.FindServiceByName(name) for name in database.get_services()]
        for service in services:
            add(service.file)
    methods = [method.full_name for service in services for method in service.methods]
    return methods, list(files.values())


class Schema:
    def __init__(self, descriptors: list[bytes]) -> None:
        self._pool = descriptor_pool.DescriptorPool()
        for descriptor in descriptors:
            self._pool.AddSerializedFile(descriptor)

    def is_stream(self, method: str) -> bool:
        return bool(self._find(method).client_streaming)

    def encode_request(self, method: str, fields: Document) -> bytes:
        kind = self._find(method).input_type
        return bytes(message_factory.GetMessageClass(kind)(**fields).SerializeToString())

    def decode_response(self, method: str, data: bytes) -> Document:
        return self.decode(self._find(method).output_type.full_name, data)

    def decode(self, message_name: str, data: bytes) -> Document:
        kind = message_factory.GetMessageClass(self._pool.FindMessageTypeByName(message_name))
        message = kind.FromString(data)
        return dict(json_format.MessageToDict(message, preserving_proto_field_name=True))

    def _find(self, method: str) -> Any:
        # Each version of reflection describes only itself, and both have the same messages.
        return self._pool.FindMethodByName(method.replace("reflection.v1.", "reflection.v1alpha."))
