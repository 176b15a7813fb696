"""Made-up support tickets over four weeks. One topic grows, and one appears in the last week."""

import re
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa

_START, _DAYS, _NEW_FROM = datetime(2026, 3, 2), 28, 21
# A ticket has a phrase of each kind. One of the choices between braces is taken.
_OPENINGS = "{||||Hi, |Hello, |Hi there, |Please help: |Good morning, |Sorry to bother you, }"
_CLOSINGS = "{||||| Thanks.| Thank you!| Any update?| What should I do?}"
_TOPICS = {
    "delivery": (
        "my {parcel|package|delivery|shipment} {has not arrived|is late|is delayed|never came}",
        "the {courier|tracking page|carrier|tracking number} {shows no delivery|says in transit"
        "|has no news of the parcel|lost the package}",
    ),
    "refund": (
        "I {returned|sent back} {my order|the item|the goods} and {want|expect|need} a refund",
        "{the refund|my money|the reimbursement} {is still missing|was never paid back"
        "|has not been refunded|is overdue}",
    ),
    "login": (
        "I {cannot log in|am locked out|forgot my password|cannot sign in}",
        "the {password reset|login|sign-in|verification} {link|code|email} "
        "{has expired|is rejected|does not unlock my account}",
    ),
    "invoice": (
        "{the|my|our} {invoice|receipt|bill} {has the wrong|lacks the|should show our} "
        "{VAT number|tax rate|company name|billing address}",
        "{accounting|our accountant|the tax office} needs a {corrected|new|proper} "
        "{invoice|receipt}",
    ),
    "damage": (
        "the {vase|mirror|lamp|plate|jug} was {broken|cracked|shattered|chipped|smashed}",
        "it is {badly damaged|in pieces|scratched and dented}, so I need a {replacement|new one}",
    ),
    "subscription": (
        "I {want|would like|need} to {cancel|end|stop|pause} my {subscription|membership}",
        "{do not renew|stop renewing|unsubscribe me from} the {monthly|annual|premium} "
        "{plan|subscription|membership}",
    ),
    "app": (
        "the {Android|iPhone|mobile|tablet} app {crashes|freezes|hangs|keeps crashing}",
        "{since the update|after reinstalling|on startup} the app {shows a blank screen"
        "|will not open|is unusable|crashes again}",
    ),
    "coupon": (
        "{my|the|your} {coupon|voucher|promo code|discount code} {is invalid|was not applied"
        "|does not work}",
        "{checkout|the basket|the cart} {ignores|refuses|drops} the {discount|coupon|voucher}",
    ),
}


def tickets(count: int) -> pa.Table:
    """With the columns `ticket`, `created`, `body`, and the `topic` that each was made from."""
    rng, rows = np.random.default_rng(0), []

    def worded(phrase: str) -> str:
        return re.sub(r"\{(.*?)\}", lambda some: str(rng.choice(some[1].split("|"))), phrase)

    for number, day in enumerate(np.sort(rng.uniform(0, _DAYS, count)).tolist()):
        rates = np.array([3, 2.5, 2.5, 2, 1.5, 1.5, 0.6 + 2 * day / _DAYS, 1.5 * (day > _NEW_FROM)])
        topic = str(rng.choice(list(_TOPICS), p=rates / rates.sum()))
        body = worded(f"{_OPENINGS}{', and '.join(_TOPICS[topic])}.{_CLOSINGS}")
        created = f"{_START + timedelta(days=day):%Y-%m-%d %H:%M}"
        rows.append((f"T{1000 + number}", created, body[0].upper() + body[1:], topic))
    return pa.table(list(zip(*rows, strict=True)), names=["ticket", "created", "body", "topic"])
