"""What the words of a header or a label suggest, in the languages of utilities' downloads.

Words only suggest. What a column is follows from its cells too, in `columns.py` and `kinds.py`.
Entries are in lower case and have no accents. `*` stands for the rest of a word, and `_` for a
space.
"""
# ruff: noqa: RUF001

import functools
import re
from unicodedata import combining, normalize

from ...model import codes

_ENTRIES = {
    "time": """date dates time datetime timestamp period interval day hour when dt ts epoch unix
        *datum* *zeit* heure horodat* fecha hora data ora giorno jour tijd* dato tid tidspunkt
        *aika czas godzina cas tarih moment 日付 日時 时间 дата""",
    "start": """start* from begin* first von ab van vanaf debut desde inicio inizio dal fra fran
        od alku*""",
    "end": """end ending ends ended enddat* endtime endzeit* enduhr* to until stop last bis
        *ende tot eind* fin hasta fim fine til till slut* do loppu* he""",
    "ordinal": """hour hr he hh period interval slot hora ora heure stunde uur godzina hodina
        periodo time timme tunti quarter kwartier viertelstunde""",
    "bookkeeping": "revision revised updated created due modified printed exported issued",
    "duration": "duration length dauer duree duracion durata resolution resoluutio pas",
    "usage": """usage* use used consum* value values quantity qty energy volume demand reading*
        read load *verbrauch* *wert menge *energi* consomm* conso valeur valor* valore *verbruik*
        waarde *forbru* *forbruk* maengde volum mangd kvantitet *kulutus* maara zuzycie wartosc
        spotreba hodnota fogyasztas poraba potrosnja tuketim tarbimine patering* suvartoj*
        *使用量* *用电* *電力量* 사용량 потреблен* расход צריכה κατανάλωση""",
    "import": """import imported imports delivered consumption consumed inflow purchase* bought
        offtake from_grid from_the_grid grid_in *bezug* bezogen* *afname* levering soutir*
        prelev* prelie* importad* importac* pobor pobran* odber ostettu uttag kjop*
        vorgust obis_import""",
    "export": """export exported exports exporting generation generated received production
        produced solar pv surplus* feed feedin inject* return returned outflow sold yield to_grid
        to_the_grid grid_out *einspeis* eingespeist* *erzeug* *ertrag* *uberschuss* rucklief*
        *teruglever* teruggeleverd invoeding opwek* productie produkti* produksjon produkc*
        produccion producao produzione prodott* produit* immess* immission* injec* inyec* vertid*
        excedent* exportad* exportac* generac* generad* geracao oddan* oddawan* dodavka vyroba
        *tuotanto* myyty inmatning innmating solgt uretim termeles *betaplal* oddaja tootmine
        vorku ret *発電* *売電* *发电* выработка obis_export""",
    "net": "net netto neto nett saldo netted minus",
    "own use": """self selfconsum* autocons* eigenverbrauch* eigendeckung direktverbrauch*""",
    "grid": "grid mains netz* import imported export exported purchased feed feedin reseau rete",
    "register": """meter_read* register cumul* accumul* index odometer lifetime counter totalizer
        totaliser *zahlerstand* *zaehlerstand* kumul* meterstand* stand *stalling
        *stilling malerstand *lukema lectura leitura lettura acumul* stan_licznika obis_register""",
    "total": "total totals totaal totale totalt gesamt* summe sum suma",
    "power": """power *leistung* puissance potencia potenza *vermogen effekt teho moc vykon
        *lastgang*""",
    "peak": "max* peak min minimum highest *spitze* piek* pointe",
    "mean": "average avg mean mittel* moyen* media gemiddeld*",
    "tariff": """t1 t2 t3 t4 f1 f2 f3 p1 p2 p3 p4 p5 p6 ht nt hp hc *tarif* rate tier peak offpeak
        shoulder midpeak day night low high normal dag nacht dal normaal laag hoog piek creuse*
        pleine* punta llano valle vazio ponta cheia* usage1 usage2 usage3 usage4""",
    "phase": "l1 l2 l3 phase* fase* mains leg",
    "cost": """cost costs charge charges amount credit spend $ € £ *kosten betrag bedrag cout
        montant coste importe costo importo custo kostnad koszt eur usd gbp""",
    "money": "$ € £ ¢ eur usd gbp cad aud chf nok sek dkk pln czk cent cents ct pence cost costs",
    "price": "price* *preis* prijs prix precio prezzo preco *pris hinta cena standing",
    "other": """temp *temperat* *lampotila weather humidity voltage volt volts spannung tension amps
        ampere* frequency hz factor faktor cos pf co2* carbon emission* soc percent* ratio %
        multiplier constant calori* *brennwert* irradia* previous prior year week weekday days
        address react budget forecast* prognos*""",
    "label": "type flow direction commodity service channel fuel",
    "about": "*richtung* typ art obis* register kanal richting sens grandeur tipo medium sparte",
    "quality": """quality estimated estimate estimation notes note *status* flag *qualit* kvalitet
        *kwaliteit geschat ersatzwert estado estimado metodo* laatu""",
    "estimated": """estimat* estime* estimad* stimat* geschat geschatzt* ersatzwert* anslaet
        estimeret estimert beraknad* arvioitu szacowan* substitut*""",
    "actual": """actual real reel* reale measured gemessen malt valid* read uitgelezen gevalideerd
        customer""",
    "id": """id number no nr nbr account name serial code *nummer numero ean* cups cpe pod prm pdl
        *zahlpunkt* *zaehlpunkt* malepunkt* mpxn icp""",
    "unit": """unit units uom eenheid *einheit *enhed *enhet unite unidad unidade unita jednostka
        jednotka yksikko*""",
    "electricity": "*electric* elektri* elettric* stroom *strom* electricite elec sahko*",
    "gas": "*gas gas* gaz erdgas aardgas kaasu",
    "water": "*water* wasser* eau agua acqua vand vatten vann",
}
VALUE_WORDS = frozenset(("usage", "import", "export", "net", "register", "power"))
COMMODITIES = {"electricity": 1, "gas": 7, "water": 9}
FLOWS = {"import": codes.FORWARD, "export": codes.REVERSE, "net": codes.NET}

_PLAIN_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "ł": "l", "ı": "i", "đ": "d"})
# OBIS (IEC 62056-61): 1 is import and 2 export; 8 is a register, and 9 and 29 are amounts.
_OBIS = re.compile(r"(?<![\d.])([12])\.(8|9|29)\.\d(?!\.?\d)|(?<![a-z\d])(?:a([+-])|([+-])a)(?!\w)")


@functools.lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """In lower case, with no accents and single spaces."""
    if not text.isascii():
        text = "".join(c for c in normalize("NFKD", text) if not combining(c))
    return " ".join(text.casefold().translate(_PLAIN_LETTERS).split())


@functools.cache
def _index() -> tuple[dict[str, set[str]], list[tuple[str, str]]]:
    """The whole words of each meaning, and the other entries as text to look for."""
    whole = {
        meaning: {entry if entry.isascii() else plain(entry) for entry in text.split()}
        for meaning, text in _ENTRIES.items()
    }
    parts = [
        (f" {entry.replace('_', ' ')} ".replace(" *", "").replace("* ", ""), meaning)
        for meaning, entries in whole.items()
        for entry in entries
        if "*" in entry or "_" in entry
    ]
    return whole, parts


def words_of(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z](?:[a-z]|$))", " ", text)
    return re.findall(r"[^\W_]+|[$€£¢%]", plain(spaced))


@functools.lru_cache(maxsize=4096)
def meanings(text: str) -> frozenset[str]:
    """The keys of `_ENTRIES` that `text` has a word of."""
    text = text[:300]
    words = words_of(text)
    if code := _OBIS.search(text.lower()):
        is_import = code[1] == "1" or "+" in (code[3], code[4])
        words += ["obis import" if is_import else "obis export", "energy"]
        words += ["obis register"] * (code[2] == "8")
    (whole, parts), padded = _index(), f" {' '.join(words)} "
    found = [meaning for meaning, entries in whole.items() if not entries.isdisjoint(words)]
    return frozenset(found + [meaning for part, meaning in parts if part in padded])


def flow_in(text: str) -> str | None:
    """One of `FLOWS`."""
    said, words = meanings(text), " ".join(words_of(text[:300]))
    if "net" in said and not re.search(r"\b(het|van|aan) net\b", words):  # Dutch for the grid
        return "net"
    if "own use" in said or re.search(r"\bfrom (the )?grid", words):
        return "import"
    return "export" if "export" in said else "import" if "import" in said else None


def commodity_in(text: str) -> str | None:
    """One of `COMMODITIES`."""
    return next((name for name in COMMODITIES if name in meanings(text)), None)
