"""Which Windows code page a text was saved in, told by whose letters make words."""

import re
import unicodedata
from collections.abc import Callable

_RUN = re.compile(r"[^\x00-\x7f]+")
_SIGNS = "°µ²³¹±·–—\u2018\u2019“”„«»…•€§©®×½¼º‰№\xa0"
_WIDE_SIGNS = "℃°±×―\u2010、。・ー々㎜㎞\u3000()[],:;/%-" + "".join(map(chr, range(0xFF01, 0xFF5F)))
_SAMPLE_LINES = 300


def _touches_letters(text: str, run: re.Match[str]) -> bool:
    return any(map(str.isalpha, text[max(run.start() - 1, 0) : run.start()] + text[run.end() : run.end() + 1]))


def _western(text: str, run: re.Match[str]) -> float:
    """Accents come singly or in pairs, within words of plain letters."""
    letters = [char for char in run[0] if char not in _SIGNS]
    in_word = len(letters) == len(run[0]) <= 3 and _touches_letters(text, run)
    usual = 1.0 if max(run[0]) <= "\xff" else 0.95  # beyond Latin-1 lie the first bytes of most kanji
    return usual * (all(map(str.isalpha, letters)) and (not letters or in_word or len(run[0]) == 1))


def _cyrillic(text: str, run: re.Match[str]) -> float:
    """Whole words with a vowel. Capitals alone count for less, as Chinese and Korean often look like them."""
    word = run[0].strip(_SIGNS)
    if not re.fullmatch(
        "[\u0410-\u044f\u0401\u0451\u0404\u0454\u0406\u0456\u0407\u0457\u0408\u0458\u040e\u045e]*", word
    ):
        return 0.0
    if len(word) > 3 and not re.search("[\u0430\u0435\u0451\u0438\u043e\u0443\u044b\u044d-\u044f\u0456]", word.lower()):
        return 0.0
    if len(word) == 2 and word[0] == "\u040e":  # the bytes of a Chinese or Korean sign, such as ℃
        return 0.5
    return 1.0 if not word or word.islower() or word.istitle() else 0.9 * word.isupper()


def _share(run: str, codec: str, usual: Callable[[str, bytes], float]) -> float:
    return sum(char in _WIDE_SIGNS or usual(char, char.encode(codec, "replace")) for char in run) / len(run)


def _japanese(text: str, run: re.Match[str]) -> float:
    """Kana, and the kanji of JIS X 0208's first level; its second level and half-width kana are rare."""

    def usual(_: str, code: bytes) -> float:
        return 1.0 if b"\x82\x9f" <= code <= b"\x83\x96" or b"\x88\x9f" <= code <= b"\x98\x72" else 0.4

    return _share(run[0], "cp932", usual) * (0.9 if _touches_letters(text, run) else 1.0)


def _korean(_: str, run: re.Match[str]) -> float:
    """The syllables of KS X 1001. Names seldom start with a tense consonant or end in any but six."""

    def usual(char: str, code: bytes) -> float:
        if not (b"\xb0\xa1" <= code <= b"\xc8\xfe" and code[-1] >= 0xA1):
            return 0.0
        first, _, *last = map(ord, unicodedata.normalize("NFD", char))
        tense = first - 0x1100 in (1, 4, 8, 10, 13)
        return 0.6 if tense or (last and last[0] - 0x11A7 not in (1, 4, 8, 16, 17, 21)) else 1.0

    return _share(run[0], "cp949", usual)


def _chinese(_: str, run: re.Match[str]) -> float:
    """The first level of GB 2312. It spans all of Korean's bytes, so it yields to a good Korean reading."""

    def usual(_: str, code: bytes) -> float:
        return 0.0 if code[-1] < 0xA1 else 0.93 if b"\xb0\xa1" <= code <= b"\xd7\xf9" else 0.5

    return _share(run[0], "gb18030", usual)


_PAGES = {"cp1252": _western, "cp1251": _cyrillic, "cp932": _japanese, "cp949": _korean, "gb18030": _chinese}
_RIVAL_MARGIN = 0.15


def decode_legacy(raw: bytes) -> tuple[str, str]:
    """Text that is not UTF-8 in its likeliest code page, and a sentence on the choice unless only signs hang on it."""
    text = raw.decode("utf-8", "replace")
    if 3 * (stray := text.count("\ufffd")) <= sum(map(len, _RUN.findall(text))):  # no code page forms so much UTF-8
        return text, f"was read as UTF-8, though {stray} of its bytes cannot be, and those were replaced (--encoding)."
    lines = [line for line in raw.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:: 1 + len(lines) // _SAMPLE_LINES])
    readings = []
    for page, correlation in _PAGES.items():
        try:
            raw.decode(page)
            text = sample.decode(page)
        except UnicodeError:
            continue
        runs = list({run[0]: run for run in _RUN.finditer(text)}.values())
        score = sum(len(run[0]) * correlation(text, run) for run in runs) / sum(len(run[0]) for run in runs)
        words = [word for word in re.findall(r"\w+", text) if not re.fullmatch(rf"[\x00-\x7f{_SIGNS}]*", word)]
        readings.append((score, page, words[0][:20] if words else ""))
    best, page, word = max(readings, key=lambda reading: reading[0], default=(0.0, "latin-1", ""))
    if best > 0.9 and not word:
        return raw.decode(page), ""
    rivals = [f"'{w}' in {other}" for score, other, w in readings if other != page and score >= best - _RIVAL_MARGIN]
    doubt = f" It could also be {' or '.join(rivals)}." if rivals else ""
    return raw.decode(page), f"states no encoding and was read as {page}, as in '{word}' (--encoding).{doubt}"
