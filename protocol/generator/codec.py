"""Assembles the codec, which knows no driver state: codec.h, encoders.c, decoders.c, chains.c."""

from . import c, condition, decoders, encoders
from .c import Lines
from .model import Model, is_recorded
from .registry import Struct

INCLUDE = '#include "protocol/codec.h"'


def venus_declarations(model: Model) -> Lines:
    lines = [f"#define {k} ((VkStructureType){v})" for k, v in model.venus.constants.items()]
    for struct in model.venus.structs.values():
        fields = c.indent(field.declaration + ";" for field in struct.fields)
        lines += ["", f"typedef struct {struct.name} {{", *fields, f"}} {struct.name};"]
    opcodes = c.indent(f"VSP_OP_{name} = {opcode}," for name, opcode in model.opcodes.items())
    return [*lines, "", "enum vsp_opcode {", *opcodes, "};"]


def chain_filter(model: Model, parent: Struct) -> Lines:
    def test(name: str) -> str:
        if version := condition.version_of(name):
            return "dialect->registry_version >= VK_MAKE_API_VERSION(0, %d, %d, 0)" % version
        return f"vsp_dialect_has(dialect, {model.registry.extensions[name].number})"

    cases = [
        (str(link.stype), [f"return {condition.to_c(model.host_needs(link), test)};"])
        for link in model.chain(parent)
    ]
    return c.function(
        f"bool vsp_extends_{parent.name}(const struct vsp_dialect *dialect, uint32_t type)",
        c.switch("type", cases, ["return false;"]),
    )


def struct_sizes(model: Model) -> Lines:
    entries = [
        line
        for struct in model.structs
        for line in c.guarded(
            model.platform(struct.name), [f"case {struct.stype}: return sizeof({struct.name});"]
        )
    ]
    body = ["switch ((uint32_t)type) {", *entries, "default: return 0;", "}"]
    return c.function("size_t vsp_struct_size(VkStructureType type)", body)


def emit(model: Model) -> dict[str, Lines]:
    encoder, decoder = encoders.Encoders(model), decoders.Decoders(model)
    prototypes: Lines = []
    inlined: Lines = []
    encoding, decoding = encoder.links(), decoder.links()
    for command in model.wire_commands:
        signature = encoders.signature(command)
        if is_recorded(command):
            inlined += c.function(f"VSP_INLINE {signature}", encoder.command(command))
        else:
            prototypes.append(signature + ";")
            encoding += c.function(signature, encoder.command(command))
        if not command.name.startswith("vkCmd"):
            prototypes.append(decoders.signature(command) + ";")
            prototypes.append(decoders.size_signature(command) + ";")
            decoding += decoder.command(command)
    for signature, body in encoder.helpers.items():
        prototypes.append(signature + ";")
        encoding += c.function(signature, body)

    reached = model.reachable(outputs=False)[0] + model.reachable(outputs=True)[0]
    parents = {struct.name: struct for struct in reached if model.chain(struct)}
    filters = [line for parent in parents.values() for line in chain_filter(model, parent)]
    header = [
        '#include "protocol/wire.h"',
        "",
        *venus_declarations(model),
        "",
        "/* The size of a struct of a version or extension that Vesper knows, or else 0. */",
        "size_t vsp_struct_size(VkStructureType type);",
        "",
        "__attribute__((noinline)) vsp_link_writer vsp_write_link_members;",
        "vsp_link_writer vsp_write_link_shape;",
        *(f"vsp_chain_filter vsp_extends_{name};" for name in parents),
        "",
        *prototypes,
        *inlined,
    ]
    return {
        "codec.h": header,
        "encoders.c": [INCLUDE, *encoding],
        "decoders.c": [INCLUDE, *decoding],
        "chains.c": [INCLUDE, *filters, *struct_sizes(model)],
    }
