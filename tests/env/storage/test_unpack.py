import bz2
import gzip
import io
import lzma
import os
import subprocess
import tarfile
import threading
import zipfile
from pathlib import Path

import numpy as np
import pytest

from jpc_env import Scenario, TooLargeError, preset
from jpc_env.storage.text import read_text
from jpc_env.storage.unpack import unpacked, zstd


def zipped(data, names=("folder/", "folder/log.csv", "__MACOSX/._log.csv")):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, data)
    return file.getvalue()


def tarred():
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("log.csv"))
    return file.getvalue()


def read(data, limit=10**6):
    Path("file").write_bytes(data)
    return read_text(Path("file"), limit)


STREAMS = [gzip.compress, bz2.compress, lzma.compress, zstd.compress]
TEXT = b"u,i,1\n" * 10_000


@pytest.mark.parametrize("pack", [*STREAMS, zipped, lambda data: zipped(gzip.compress(data))])
def test_packed_text_is_read_whole_within_the_limit_or_refused(pack):
    assert read(pack(TEXT)) == TEXT.decode()
    with pytest.raises(TooLargeError, match="unpacked size"):
        read(pack(TEXT), len(TEXT) - 1)
    with pytest.raises(ValueError, match="cut short"):
        read(pack(TEXT)[:-9])


@pytest.mark.parametrize("pack", STREAMS)
def test_joined_streams_are_all_read(pack):
    assert read(pack(b"a\n") + pack(b"b\n")) == "a\nb\n"


@pytest.mark.parametrize("pack", STREAMS)
def test_unpacking_starts_no_thread_and_no_program(pack, monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", None)
    monkeypatch.setattr(threading.Thread, "start", None)
    assert read(pack(TEXT)) == TEXT.decode()


def test_the_content_tells_the_packing_whatever_the_name():
    skippable_frame = b"\x50\x2a\x4d\x18\x04\0\0\0abcd"
    for data in TEXT, lzma.compress(TEXT), skippable_frame + zstd.compress(TEXT):
        Path("log.gz").write_bytes(data)
        with unpacked(Path("log.gz"), 10**6, stream=True) as (file, is_packed):
            assert (file.read(), is_packed) == (TEXT, data != TEXT)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", ["a,é\n", "€5,£6,½,°\n", "Ã,Ã,17\nÃ,ÖÄÜß\n", "1\n2\n"])
def test_short_labels_come_through_every_encoding(text):
    for encoding in "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252":
        assert read(text.encode(encoding)) == text, encoding


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (zipped(b"", ["a.csv", "b.csv"]), r"2 files \(a.csv, b.csv\)"),
        (zipped(b"", ["[Content_Types].xml"]), "workbook"),
        (tarred(), "tar archive"),
        (np.arange(999).tobytes(), "binary"),
        (np.arange(1, 99, dtype="<u2").tobytes(), "binary"),
        (np.random.default_rng(0).integers(1, 256, 999, np.uint8).tobytes(), "binary"),
    ],
    ids=range(6),
)
def test_what_is_no_text_is_named(data, cause):
    with pytest.raises(ValueError, match=cause):
        read(data)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes")
def test_scenarios_and_tables_come_whole_through_a_pipe():
    def piped(data):
        threading.Thread(target=Path("pipe.1").write_bytes, args=[data], daemon=True).start()
        return Scenario.load("pipe.1", 6)

    os.mkfifo("pipe.1")
    preset("catalog").save("s.json")
    assert piped(gzip.compress(Path("s.json").read_bytes())) == preset("catalog")
    assert piped(b"0.25,0.5\n" * 9000).q.tolist() == [[0.25, 0.5]] * 9000
