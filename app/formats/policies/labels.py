"""Headers of columns that only describe a policy, and so are passed over. All are in lower-case words."""

import re

from app.formats.glances import CLERICAL

# Free text and names, in which any word may stand.
_NAMING = re.compile(
    r"\b(?:\w*name|nom|title|initials|address|street|city|town|county|country|post ?code|e ?mail|notes?|comments?"
    r"|remarks?|unread|agent|agt|intermediary|distributor|introducer|producer|seller|sales\w*|underwriter|attorney|agency|broker|advis[eo]r|branch"
    r"|office|channel|employer|company|scheme|occupation|job|bank|account|beneficiar\w+|owner\w*|reinsur\w+|treaty"
    r"|underwriting (?:basis|type|method)|previous|prior|original|marital|rider\w*)\b"
)
_OF_AGENTS = re.compile(r"\b(?:agt|intermediary|distributor|introducer|producer|seller|vermittler|site|store|pin)\b")
_OF_THE_PRODUCT = re.compile(r"\b(?:product|prod|plan|cover|benefit|contract|tariff?) (?:name|desc\w*)\b")
# Facts about the life, the sale or the paperwork, and results.
_DESCRIPTIVE = re.compile(
    r"\b(?:\w*(?:nummer|nr|code)|\w*(?<!pa)(?<!val)(?<!vo)id|number|cd|key|ref\w*|row|line|seq\w*|index|serial|version"
    r"|class|group|category|band|grade|tier|level|series|cohort|segment|source|system|score|rank\w*|rating|priority"
    r"|client|customer|staff|acct|sort|dept|department|division|team|unit|cent(?:re|er)|entity|section|tranche|region"
    r"|area|zone|district|territory|zip|plz|house|floor|tel\w*|phone|mobile|ext|lat|lon\w*|height|weight|bmi|salary"
    r"|earnings|wages?|pay ?roll|fte|hours|child\w*|kids|depend[ae]nts|household|\w*reserves?|commission|tax\w*|lta"
    r"|fund|portfolio|block|marketing|opt\w* (?:in|out)|gdpr|online|portal|paperless|web|sms|post\w*|newsletter|vip"
    r"|pep|vulnerab\w+|complaints?|trust|assign\w+|nominat\w+|resident|overseas|abroad|citizen\w*|language|debit|dd"
    r"|gone ?away|trac\w+|manual|test|max\w*|sent|received|documents?|evidence|fees?|costs?|expenses?|price|value"
    r"|amount|amt|\w+ly prem\w*|annual prem\w*|married|retire\w*|left|leaving|exam\w*|union|director|executive|calls?"
    r"|visits?|month|day|quarter|week|site|location|store|urban|rural|decile|quintile|fatca|crs|aml|poa|orphan|onerous"
    r"|line of business|lob|loyalty|survey|app|smart\w*|digital|home ?owner|student|veteran)\b"
)
# Above figures that could be money: codes, dates, facts about the life, and results.
_KNOWN = re.compile(
    r"\b(?:no|nr|num|number|\w+(?:nummer|nr|no|id|code)|cd|key|row|line|seq\w*|index|batch|record|serial|version|type"
    r"|class|group|category|band|series|cohort|segment|source|system|status|flag|score|rank|policy|contract|member"
    r"|client|customer|employee|employer|account|acct|bank|iban|sort|ssn|ni|nino|agent|agency|broker|adviser|advisor"
    r"|channel|branch|office|dept|department|cent(?:re|er)|company|entity|section|region|area|district|state|county"
    r"|zip|post\w*|plz|house|tel\w*|mobile|fax|ext|lat\w*|lon\w*|date|dt|datum|day|month|year|yr|jahr|time|period"
    r"|age|service|height|weight kg|bmi|salary|earnings|wages?|gehalt|pay ?roll|fte|hours|\w*reserves?|provisions?"
    r"|\w*ruckstellung|deckungskapital|liability|bel|n?pv|value|valuation|price|purchase|consideration|fund|balance"
    r"|commission|fees?|expenses?|costs?|interest|discount|yield|[qlp]x|probability|lta|allowance|retention|retained"
    r"|risk|exposure|margin|profit|capital|check\w*|total|sum)\b"
)


def is_name(header: str) -> bool:
    """Any word or figure may stand under it, without a bearing on the policy."""
    return bool(_NAMING.search(header)) and not _OF_THE_PRODUCT.search(header)


def is_descriptive(header: str) -> bool:
    """Its dates, flags and small numbers are none of the policy's terms."""
    told = re.sub(r"^(?:number|no) of |^paid (?!to|until|thr)", "", header)
    return bool(CLERICAL.search(told) or _DESCRIPTIVE.search(told)) or header.endswith(" no")


def explains_figures(header: str) -> bool:
    return bool(_KNOWN.search(header) or _OF_AGENTS.search(header))
