"""The words that tables use for their columns, for months and for a missing value."""

# ruff: noqa: RUF001

import re
import unicodedata
from functools import lru_cache


def fold(text: str) -> str:
    """Without case, accents or full-width forms."""
    parts = unicodedata.normalize("NFKD", text.casefold())
    return "".join(c for c in parts if not unicodedata.combining(c))


@lru_cache(maxsize=2**16)
def words(label: str) -> str:
    """AdjClose, adj_close and <ADJ. CLOSE> all become "adj close"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).replace("%", " percent ")
    return " ".join(re.findall(r"[^\W_]+", fold(spaced)))


def _any_of(alternatives: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{fold(alternatives)})\b")


ADJUSTED = _any_of(
    "adj(usted)? ?clos(e|ing)( price)?|close adj(usted)?|adjusted|adj price|cierre ajustado|"
    "clôture ajustée|fechamento ajustado|調整後終値|수정종가"
)
CLOSE = _any_of(
    "clos(e|ing)( price| last)?|schluss(kurs)?|clôture|cierre|fechamento|chiusura|slot(koers)?|"
    "zamknięcie|kapanış|slutkurs|stängningskurs|закрытие|收盘价?|收盤價?|終値|종가"
)
PRICE = _any_of(
    "prices?|(px )?last( price)?|settle(ment)?|nav|kurs|preis|zuletzt|letzter|cours|prix|dernier|"
    "precio|último|preço|prezzo|koers|laatste|cena|ostatnio|fiyat|şimdi|senaste|цена|价格|"
    "net asset value"
)
HIGH = _any_of(
    "high(est)?|hi|askhi|max(im(um|o|a))?|(tages)?hoch|hochst(kurs)?|(plus )?haut|massimo|"
    "hoog(ste)?|najwyższy|maks|yüksek|högsta|макс(имум)?|最高价?|最高價|高値|고가"
)
LOW = _any_of(
    "low(est)?|lo|bidlo|min(im(um|o|a))?|(tages)?tief|tiefst(kurs)?|(plus )?bas|laag(ste)?|"
    "najniższy|düşük|lägsta|мин(имум)?|最低价?|最低價|安値|저가"
)
RETURN = _any_of(
    "(log ?)?ret(urn)?s?(?!.* index)|renditen?|rendements?|retornos?|rendimiento|rendimento|"
    "доходность|收益率"
)
CHANGE = _any_of("change|chg|var|variation|veränderung")
DIFFERENCES = re.compile(r"\bdifferences( in percent points)?$")  # as `smcinfer returns` heads them
QUANTITY = _any_of("volumen?|open int(erest)?|(market|mkt) ?cap\\w*|turnover|shares outstanding")
# Alone, MA and RSI are tickers, so these count only with a length or after a series' name.
INDICATOR = _any_of("[sew]?ma|moving av\\w*|rolling \\w+|rsi|macd|std|volatility")
OTHER = _any_of(
    "open|high|low|vol|volumen?|prev(ious)?|vortag|eröffnung|erster|hoch|tief|ouverture|apertura|"
    "abertura|dividends?|time|date"
)
DATE = _any_of(
    "dates?|time|datetime|timestamp|unix|epoch|day|month|year|period|datum|zeit|tag|fecha|data|"
    "dato|tarih|дата|日期|时间|日付|날짜|일자"
)
OTHER_DATE = _any_of(
    "settle\\w*|expir\\w*|maturity|deliver\\w*|ex|ex ?div\\w*|dividend|pay\\w*|record|updated?|"
    "modified|created|close time|end|publi\\w*|release|prev\\w*|next|report\\w*|realtime|listing|"
    "issue|announce\\w*|value date|high|low"
)
DATE_PARTS = {
    "year": _any_of("year|yr|yyyy|yy|jahr|année|año|ano|anno|年"),
    "quarter": _any_of("quarter|qtr|quartal|trimestre"),
    "month": _any_of("month|mon|mo|mth|mm|monat|mois|mes|mese|月"),
    "day": _any_of("day|dd|dy|tag|jour|día|giorno|日"),
    "hour": _any_of("hour|hr|hh|stunde|heure|hora"),
    "minute": _any_of("minute"),
}
IDENTIFIER = _any_of(
    "tickers?|tic|symbols?|sym|isin|cusip|sedol|ric|code|id|name|stock|asset|security|instrument|"
    "series|variable|pair|coin|fund|company|wkn|代码|コード"
)
NUMBERED_IDENTIFIER = _any_of(
    "perm[nc]o|gvkey|secid|(\\w+ )?(id|code)|ticker|symbol|cusip|代码|コード"
)
# Abbreviations such as t90ret and vwretd. They may be tickers too, so the values must agree.
RETURN_ENDING = re.compile(r"(ret[dx]?|rtr?n|\brf)\b")
PERCENT = _any_of("percent(age)?|per cent|pct(?! change)|prozent")
WEIGHT = _any_of("weight(s|ing)?|wgt|allocation|fraction|percent|pct|gewicht(ung)?|poids|peso")
AMOUNT = _any_of(
    "amounts?|value|mv|exposure|notional|money|usd|eur|gbp|betrag|(markt)?wert|montant"
)
SHARES = _any_of("shares|quantity|qty|units|contracts|lots|stück(zahl)?|anzahl")
TOTAL = _any_of("total|sum|summe|gesamt|average|mean")


@lru_cache(maxsize=2**16)
def is_field(label: str) -> bool:
    """Whether it names a field of any series, such as its close or volume, and not a series."""
    fields = (ADJUSTED, CLOSE, PRICE, RETURN, CHANGE, OTHER)
    return any(names.fullmatch(words(label)) for names in fields)


def without_field(label: str) -> str | None:
    """What a heading says besides a price's or a volume's name, as "aapl"; None if it has none."""
    name = words(label)
    field = next((names for names in (ADJUSTED, CLOSE, OTHER, PRICE) if names.search(name)), None)
    return None if field is None else " ".join(PRICE.sub("", field.sub("", name, count=1)).split())


# English, German, French, Spanish, Portuguese, Italian, Dutch, Polish, Turkish and Russian.
_MONTHS = [
    _any_of(names)
    for names in (
        "jan(uary?|v|vier|eiro|uari)?|jän(ner)?|ene(ro)?|gen(naio)?|sty(cznia)?|ocak?|янв(аря)?",
        "feb(ruary?|r|rero|braio|ruari)?|fév(r|rier|ereiro)?|lut(ego)?|şub(at)?|фев(р|раля)?",
        "mar(ch|s|zo?|ço|ca|t)?|mrz|mrt|maart|мар(та?)?",
        "apr(il|ile)?|avr(il)?|abr(il)?|kwi(etnia)?|nis(an)?|апр(еля)?",
        "ma[yij][oa]?|mag(gio)?|mei|mayıs|ма[йя]",
        "jun(e|io?|ho)?|juin|giu(gno)?|cze(rwca)?|haz(iran)?|июн[яь]?",
        "jul(y|io?|ho)?|juil(let)?|lug(lio)?|lip(ca)?|tem(muz)?|июл[яь]?",
        "aug(ust|ustus)?|août|ago(sto)?|sie(rpnia)?|ağu(stos)?|авг(уста)?",
        "se[pt]t?(i?emb(er|re|ro))?|wrz(eśnia)?|eyl(ül)?|сен(т|тября)?",
        "o[cktu]t([ou]b(er|re|ro))?|paź(dziernika)?|ekim?|окт(ября)?",
        "nov(i?emb(er|re|ro))?|lis(topada)?|kas(ım)?|ноя(б|бря)?",
        "d[ei][cz](i?emb(er|re|ro))?|gru(dnia)?|ara(lık)?|дек(абря)?",
    )
]


def month_number(word: str) -> int | None:
    return next((k + 1 for k, names in enumerate(_MONTHS) if names.fullmatch(word)), None)


LETTER_CODE = re.compile(r"\.?[A-Z]")  # as statistical packages mark why a value is missing
_MISSING = re.compile(
    r"[-.\u2013\u2014\u2026?*:]*|-?nan|n[./]? ?[acdv]\.?|null|none|nil|nat|missing|<na>|\\n|"
    r"k\. ?a\.|#(n/?[adv]\b.*|[^\W\d]+(/0)?[!?])|no data|not available|closed|(bank )?holiday",
    re.IGNORECASE,
)


def is_missing(text: str) -> bool:
    return _MISSING.fullmatch(text.strip()) is not None
