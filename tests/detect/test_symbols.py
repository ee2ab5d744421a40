"""What the object files of the core and the detectors hold and call."""

from tests.rigs.detect import core_harness as rig

STRING_FUNCTIONS = {"memcpy", "memmove", "memset", "memcmp", "__stack_chk_fail"}
SET_UP_FUNCTIONS = {"calloc", "free"}
READ_ONLY = set("TtRr")


def symbols(*arguments):
    rows = map(str.split, rig.run("nm", "--portability", *arguments).splitlines())
    return [(name.partition("@")[0], kind) for name, kind, *_ in rows]


def offences(folder, sources):
    """Writable data, and calls that could allocate, block or keep state, by source file."""
    # Without position independence, constant tables of pointers are plainly read-only.
    rig.compile_c("gcc", "-O0", "-fno-pie", "-c", *sources, cwd=folder)
    libm = rig.run("gcc", "-print-file-name=libm.so.6").strip()
    found = {source.name: symbols(folder / f"{source.stem}.o") for source in sources}
    own = {name for listed in found.values() for name, kind in listed if kind != "U"}
    allowed = own | STRING_FUNCTIONS | {name for name, kind in symbols("-D", libm) if kind in "TWi"}
    return {
        (file, name)
        for file, listed in found.items()
        for name, kind in listed
        if (name not in allowed if kind == "U" else kind not in READ_ONLY)
    }


def test_there_is_no_writable_global_and_only_the_cores_set_up_calls_the_allocator(tmp_path):
    assert offences(tmp_path, rig.CORE_SOURCES) == {("core.c", name) for name in SET_UP_FUNCTIONS}


def test_a_global_or_a_call_to_the_c_library_would_be_found(tmp_path):
    source = tmp_path / "bad.c"
    source.write_text(
        "int rand(void); static int n; int m = 1; int f(void) { return n += rand(); }"
    )
    assert offences(tmp_path, [source]) == {("bad.c", "n"), ("bad.c", "m"), ("bad.c", "rand")}
