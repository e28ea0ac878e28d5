"""Letters that are spelt in more than one way, and the form that the word lists use."""

import re
import unicodedata

# Chinese has no spaces, so each of these characters is a word of its own.
HAN = "\u3400-\u9fff"
MIXED = "[a-z][а-я]|[а-я][a-z]"
# As capitals, these look alike.
_CYRILLIC, _LATIN = "авекмнорстух", "abekmhopctyx"
_ACCENTED = "àáâãäåçèéêëìíîïñòóôõöùúûüýÿё"
# The characters that the word lists use.
_TRADITIONAL = (
    "並併侷係個側備傷價內別則劃勞勻區卽參問單嚮圓圖報場塊塗壓壞壽夾實寬對層屬峯帶幾強彆彎彔後徑"
    "復徵態應掛換損摺撐擊據擬攝數斷於昇時曏朮東極樁標機橢檢殘殻殼氣氫汙沒沖況洩減測準溝溫滲滿無"
    "熱燒牠犧狀狹現環產産畢異癟發皺盜監碼種稱積箇節紋級細終組結絕統絶經綫維線緣編緯緻縫縮縱縴總"
    "繫纍纖纜羣義脩脹臨與菓蔘蘭處號蝕術衝袷裏補裝裡製複見規覽計託記設許註評試詳誌誤說説識議護變"
    "貼質軋軸輪輸轉迴逕週進遊運適邊鄰釋釐針鈡銹鋼錄錨錯録錶鍼鍾鏇鏽鐘鐵鑿長門開間閘閤閥閾闆關陞"
    "陰陽際險雙雜離電韆響頂須預頭題類顯風颳餘體髮鬚麪麫麯麴麵點齣龜銲"
)
_SIMPLIFIED = (
    "并并局系个侧备伤价内别则划劳匀区即参问单向圆图报场块涂压坏寿夹实宽对层属峰带几强别弯录后径"
    "复征态应挂换损折撑击据拟摄数断于升时向术东极桩标机椭检残壳壳气氢污没冲况泄减测准沟温渗满无"
    "热烧它牺状狭现环产产毕异瘪发皱盗监码种称积个节纹级细终组结绝统绝经线维线缘编纬致缝缩纵纤总"
    "系累纤缆群义修胀临与果参兰处号蚀术冲夹里补装里制复见规览计托记设许注评试详志误说说识议护变"
    "贴质轧轴轮输转回径周进游运适边邻释厘针钟锈钢录锚错录表针钟旋锈钟铁凿长门开间闸合阀阈板关升"
    "阴阳际险双杂离电千响顶须预头题类显风刮余体发须面面曲曲面点出龟焊"
)
PLAIN = {
    **{letter: unicodedata.normalize("NFD", letter)[0] for letter in _ACCENTED},
    **dict(zip(_TRADITIONAL, _SIMPLIFIED, strict=True)),
    # Accents that follow their letter. The breve is not among them, since й is no и.
    **dict.fromkeys("\u0300\u0301\u0302\u0303\u0308\u0327", ""),
    **{"и\u0306": "й", "ß": "ss", "œ": "oe"},
}
_TABLE = {ord(letter): plain for letter, plain in PLAIN.items() if len(letter) == 1}


def plain_letters(lower_case: str) -> str:
    return lower_case.translate(_TABLE)


def in_one_script(word: str) -> str:
    """A word typed on two keyboards, such as SCC with a Cyrillic С, as it looks."""
    for table in (str.maketrans(_CYRILLIC, _LATIN), str.maketrans(_LATIN, _CYRILLIC)):
        if not re.search(MIXED, alike := word.translate(table)):
            return alike
    return word


def spellings(letter: str) -> list[str]:
    """What folded text may hold in place of a letter. German writes ae where it has no ä."""
    plain = PLAIN.get(letter, letter)
    return [plain + "e", plain] if letter in "äöü" else [plain]
