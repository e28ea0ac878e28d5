"""Tallies in Spanish, Portuguese, German, French and Chinese, and the trade's codes."""

import re

import polars as pl
import pytest

from pitcast.tally._glossary import _english_words, _glossary
from pitcast.tally._headers import parse_header, unit_named
from pitcast.tally._vocabulary import UNTRANSLATED, compiled, languages, pattern, table, words
from pitcast.units import parse_pressure_mpa
from tests.support.tallies import csv_text, read
from tests.unit.test_tally_wording import found

# The encoding, the delimiter, the headers, and the words for a weld, metal loss, a valve and sides.
TALLIES = {
    "es": (
        *("cp1252", ";"),
        "Distancia de registro (m)|Tipo de anomalía|Nº de junta|Esp. nominal (mm)|Prof. máx. (%)|"
        "Longitud (mm)|Ancho (mm)|Posición horaria|Superficie|Observaciones",
        "Soldadura circunferencial|Pérdida de metal|Válvula|Interna|Externa",
    ),
    "es, without accents": (
        *("utf-8", ","),
        "ODOMETRO [m]|DESCRIPCION|JUNTA|ESPESOR [mm]|PROFUNDIDAD [%]|LARGO [mm]|ANCHO [mm]|"
        "ORIENTACION [hh:mm]|INT/EXT|COMENTARIOS",
        "SOLDADURA|CORROSION|VALVULA|INT|EXT",
    ),
    "pt": (
        *("cp1252", ";"),
        "Distância absoluta (m)|Tipo|Nº do tubo|Espessura (mm)|Profundidade (%)|Compr. (mm)|"
        "Largura (mm)|Posição horária|Interna/Externa|Observações",
        "Solda circunferencial|Perda de metal|Válvula|Interna|Externa",
    ),
    "de": (
        *("cp1252", ";"),
        "Entf. [m]|Merkmalstyp|Rohr-Nr.|WD [mm]|max. Tiefe [% WD]|Länge [mm]|Breite [mm]|"
        "Uhrlage|Innen/Außen|Bemerkung",
        "Rundnaht|Metallverlust|Absperrschieber|innen|außen",
    ),
    "de, without umlauts": (
        *("utf-8", ";"),
        "Distanz [m]|Art|Rohrnummer|Wandstaerke [mm]|Tiefe [%]|Laenge [mm]|Breite [mm]|"
        "Umfangslage|Wandseite|Kommentar",
        "Schweissnaht|Flaechenkorrosion|Kugelhahn|Innen|Aussen",
    ),
    "fr": (
        *("cp1252", ";"),
        "Distance absolue (m)|Type d'anomalie|N° de tube|Ép. nominale (mm)|Profondeur (%)|"
        "Longueur (mm)|Largeur (mm)|Position horaire|Côté|Commentaires",
        "Soudure circulaire|Perte de métal|Vanne|Interne|Externe",
    ),
    "zh": (
        *("gb18030", ","),
        "绝对距离（米）|部件/缺陷类型|上游环焊缝编号|壁厚mm|峰值深度（%）|长度（毫米）|宽度毫米|"
        "时钟方位（时:分）|内/外|备注",
        "环焊缝|金属损失|球阀|内部|外部",
    ),
    "zh, traditional": (
        *("utf-8", ","),
        "絕對距離(m)|特徵類型|管節編號|壁厚(mm)|深度(%)|長度(mm)|寬度(mm)|時鐘方位|內外|備註",
        "環焊縫|金屬損失|閥門|內|外",
    ),
}


@pytest.mark.parametrize("name", TALLIES)
def test_a_tally_in_its_own_language(tmp_path, name):
    encoding, delimiter, headers, cells = TALLIES[name]
    weld, loss, valve, inside, outside = cells.split("|")
    rows = [
        headers.split("|"),
        [0, weld, 10, 8, "", "", "", "", "", ""],
        [3, loss, 10, 8, 22, 40, 30, "3:00", inside, ""],
        [12, weld, 20, 7, "", "", "", "", "", ""],
        [15, loss, 20, 7, 85, 120, 60, "6:00", outside, "x"],
        [20, valve, 20, 7, "", "", "", "", "", ""],
    ]
    tally = read(tmp_path, csv_text(rows, delimiter).encode(encoding), encoding=encoding)
    assert tally.rows["kind"].to_list() == ["weld", "corrosion", "weld", "corrosion", "other"]
    assert tally.set_aside.is_empty()
    columns = ("distance_m", "wall_mm", "depth_pct", "length_mm", "width_mm", "clock_deg")
    assert tally.metal_loss.select(*columns, "surface", pl.col("joint").cast(int)).rows() == [
        (3, 8, 22, 40, 30, 90, "internal", 10),
        (15, 7, 85, 120, 60, 180, "external", 20),
    ]


def test_no_crack_or_gouge_is_taken_for_corrosion(tmp_path):
    texts = [
        *("Grieta", "ML|grieta", "ML|Riss", "ML|trinca", "ML|fissure", "ML|裂纹", "ML|裂紋"),
        *("Corrosión bajo tensión", "Corrosão sob tensão", "Spannungsrisskorrosion", "应力腐蚀"),
        *("Corrosion sous contrainte", "Corrosión con fisuras", "Korrosion mit Anrissen"),
        *("Längsnahtriss", "Rundnahtrisse", "Rißfeld", "Korrosionsriss", "外部金属损失伴有裂纹"),
        *("Daño mecánico", "ML|rayón", "ML|sulco", "ML|Riefe", "ML|rayure", "ML|机械划痕"),
        *("ML|Baggerschaden", "ML|arrachement de métal", "ML|microfisuración", "ML|fissuração"),
        # A denial of one language, before a flaw of another.
        *("ML|no trinca", "ML|sin Riss", "ML|no Riss", "ML|ohne grieta", "ML|SEM crack"),
        *("ML|sans trinca", "Corrosão|perda de metal no SCC", "ML|sin crack"),
        *("ML|焊缝附近裂纹", "ML|不排除裂纹", "ML|无凹陷，裂纹", "ML|Riss nicht ausgeschlossen"),
        *("ML|no se descarta grieta", "ML|sin abolladura, grieta", "ML|Nº grieta 4"),
        *("MELO-GOUG", "MELOGOUG", "ANOM_LWCR", "ANOMCRAC", "CORR+SCC", "CSCC", "ARTD", "SCC2"),
        *("Зона продольных трещин", "Мех. повреждение", "Несплошность плоскостного типа"),
        *("Mill crack", "Anomaly Longitudinal weld crack", "GOUG AXGR", "HIC", "SWF-A"),
        *("S\u0421\u0421", "ML|Tрещина"),
    ]
    expected = dict.fromkeys(texts, ("crack_or_damage",))
    assert found(tmp_path, texts, 25, "problem_code") == expected


def test_plain_corrosion_raises_no_alarm(tmp_path):
    texts = [
        *("Corrosión externa|sin grietas ni abolladuras", "Corrosão|sem trincas", "ML|无裂纹"),
        *("Außenkorrosion|keine Risse", "Korrosion|rissfrei", "Corrosion externe|pas de fissure"),
        *("ML|未发现裂纹", "ML|no hay grietas", "ML|no fissure", "Picadura|cerca de abolladura"),
        *("Corrosão|área de risco", "Lochfraß|Umhüllungsschaden", "外腐蚀|防腐层破损", "Piqûres"),
        *("ML|Rio Grande, no crack", "ML|Morrissey Road", "ML|Pitt Street", "ML|凹陷附近"),
        *("MELOCORR", "ANOMCORR", "ANOM CORR", "Anomaly Corrosion", "MELO/CORR", "COCL GENE"),
        *("GENE", "PITT", "PINH", "AXGR", "AXSL", "CIGR", "CISL", "Anomaly Axial grooving"),
        *("General", "Pinhole", "Продольная канавка", "Ranurado axial", "轴向凹沟"),
    ]
    facts = found(tmp_path, texts, 25, "kind", "is_dent", "problem_code")
    assert facts == dict.fromkeys(texts, ("corrosion", False, None))


def test_kinds(tmp_path):
    kinds = {
        "dent": [
            *("Abolladura", "Mossa", "Amassamento", "Beule", "Enfoncement", "凹陷", "Arruga"),
            *("IDAN-BUCK", "IDAN-WRIN", "IDANDENT", "RIWR", "ROTO", "DENP GENE", "Falte"),
        ],
        "manufacturing": [
            *("Defecto de fabricación", "Anomalia de fabricação", "Walzfehler", "外部制造缺陷"),
            *("Défaut de fabrication", "MELO-COFE", "MELO-MIFE", "MELOMIFE", "MIAN PITT"),
            *("MELO-COFE / girth weld feature", "metal loss-milling feature", "TECH"),
            *("Pipe mill anomaly Pitting", "Технологический дефект", "Вышлифовка", "Заварка"),
        ],
        "weld_anomaly": [
            *("Anomalía en la soldadura circunferencial", "Defeito de solda", "Rundnahtanomalie"),
            *("Anomalie de soudure", "环焊缝异常", "Смещение кромок GWAN", "GWAN CIGR"),
        ],
    }
    expected = {text: (kind,) for kind, texts in kinds.items() for text in texts}
    assert found(tmp_path, expected, 5, "kind") == expected


def test_metal_loss_in_a_dent_or_on_a_weld(tmp_path):
    in_dent = [
        *("Corrosão no amassamento", "Abolladura con pérdida de metal", "Beule mit Korrosion"),
        *("Enfoncement avec perte de métal", "凹陷金属损失相关", "DENTML", "Dent with pinhole"),
        "Dent pitting",
    ]
    seam = ["ML|na solda longitudinal", "Längsnahtkorrosion", "ML|位于螺旋焊缝", "ML|mill weld"]
    girth = ["ML|en soldadura circunferencial", "ML|an der Rundnaht", "ML|sur soudure circulaire"]
    expected = (
        dict.fromkeys(in_dent, (25, True, False, False))
        | dict.fromkeys(seam, (25, False, True, False))
        | dict.fromkeys(girth, (25, False, False, True))
        | dict.fromkeys(["ML|nahe Rundnaht", "ML|环焊缝附近"], (25, False, False, False))
    )
    facts = found(tmp_path, expected, 25, "depth_pct", "is_dent", "on_seam", "on_girth_weld")
    assert facts == expected


def test_harmless_rows(tmp_path):
    welds = [f"Weld {seam}" for seam in ("Spiral seam", "Not identifiable seam", "Seamless")]
    others = [
        *("High point", "Low point", "Mill weld", "Valve|Checked for cracks", "Component Valve"),
        *("COMPVALV", "ANOM EXCA", "PIGL", "Металл снаружи", "Эксцентричный кожух", "MARK"),
        *("Заварка окна", "Изоляционный стык", "Valve|General", "Inicio de camisa", "Té|Brida"),
        *("Cupón de corrosión", "Cruce de río", "Tubo camisa", "Mantelrohranfang", "T-Stück"),
        *("Coude|rayon 40D", "Vanne|sans corrosion", "偏心套管开始", "靠近的外接金属物", "三通"),
        *("Marker|Korrosionsschutz", "Té", "Tê"),
    ]
    expected = dict.fromkeys(welds, ("weld", None)) | dict.fromkeys(others, ("other", None))
    assert found(tmp_path, expected, "", "kind", "problem_code") == expected


def test_only_plain_words_prove_a_repair(tmp_path):
    done = ["reparado", "Reparada con camisa tipo B", "repariert", "réparé", "已修复"]
    undone = [
        *("no reparado", "será reparado", "a ser reparado", "não reparado", "sin reparar"),
        *("reparar", "camisa", "nicht repariert", "muss repariert werden", "à réparer"),
        *(
            "non réparé",
            "sera réparé",
            "未修复",
            "建议修复",
            "计划安装套筒",
            "reparado provisional",
        ),
    ]
    facts = found(tmp_path, [f"ML|{text}" for text in (*done, *undone)], 25, "repair")
    assert [text[3:] for text, (repair,) in facts.items() if repair] == done


def test_a_word_that_marks_a_language_is_not_english():
    english = set(_english_words())
    for language in set(languages()) - set(UNTRANSLATED):
        marks = _glossary(language, "glossary")
        assert marks
        assert [mark for mark in marks if set(mark.split()) <= english] == []


def test_units():
    units = {
        "in": ["pulg.", "pol", "Zoll", "pouces", "英寸"],
        "ft": ["pies", "pés", "Fuß"],
        "bar": ["barg", "bar(g)", "bar (g)", "bar ü", "barü", "barG"],
        "psi": ["psig", "psi(g)", "lb/pulg²"],
        "kgf/cm2": ["kg/cm2", "kgf/cm²", "kg/cm2(g)", "kg/cm² man"],
        "MPa": ["MPag", "MPa(g)", "兆帕"],
        "kPa": ["kPag"],
        "degrees": ["grados", "graus", "Grad", "degrés"],
        "hh:mm": ["h:min", "Std:Min", "时：分"],
        None: ["psia", "bara", "bar(a)", "bar (abs)", "bar abs", "kPa(a)"],
    }
    for unit, spellings in units.items():
        for spelt in spellings:
            headers = (f"MAOP [{spelt}]", f"MAOP ({spelt})", f"MAOP, {spelt}")
            assert {unit_named(spelt), *(parse_header(h).unit for h in headers)} == {unit}, spelt
    assert parse_pressure_mpa("70 bar(g)") == 7
    with pytest.raises(ValueError, match="needs one of these units"):
        parse_pressure_mpa("70 bar(a)")


def test_leaving_entries_out_changes_no_match():
    headers = [header for *_, names, _ in TALLIES.values() for header in names.split("|")]
    headers += ["Max depth", "WT", "d/t", "RSTRENG Pburst", "Расст. от шва", "Depth 2019", ""]
    texts = {parse_header(header).words for header in headers}
    tables = ("tally", "tally.depth", "tally.wall", "tally.offset", "tally.clock", "tally.type")
    for key in (f"{name}.{last}" for name in tables for last in table("en", name)):
        whole, within = re.compile(pattern(key)), re.compile(words(key))
        for text in texts:
            assert bool(compiled(key).fullmatch(text)) == bool(whole.fullmatch(text))
            assert compiled(key, whole_words=True).sub("*", text) == within.sub("*", text)
