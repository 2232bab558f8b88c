//! `TIMINGCHECK` entries, and the pins with edges that they share with `IOPATH`.

use involute_base::diagnostic::Result;
use involute_base::logic::Expr;

use super::{Check, CheckKind, Entry, Event, Reader, condition};

impl<'a> Reader<'a> {
    /// One entry, after its keyword.
    pub(super) fn check(&mut self, keyword: &str) -> Result<Vec<Entry<'a>>> {
        let kinds: &[CheckKind] = match keyword {
            "SETUP" => &[CheckKind::Setup],
            "HOLD" => &[CheckKind::Hold],
            "SETUPHOLD" => &[CheckKind::Setup, CheckKind::Hold],
            "RECOVERY" => &[CheckKind::Recovery],
            "REMOVAL" => &[CheckKind::Removal],
            "RECREM" => &[CheckKind::Recovery, CheckKind::Removal],
            "WIDTH" => &[CheckKind::Width],
            "PERIOD" => &[CheckKind::Period],
            // The last five are constraints, which SDF 2 puts under `TIMINGCHECK`.
            "SKEW" | "BIDIRECTSKEW" | "NOCHANGE" | "PATHCONSTRAINT" | "PERIODCONSTRAINT" | "SKEWCONSTRAINT" | "SUM"
            | "DIFF" => return self.pass_over(keyword).map(|()| Vec::new()),
            _ => return Err(self.unknown(keyword, "a timing check such as SETUP, HOLD or WIDTH")),
        };
        let constrained = self.event()?;
        let reference =
            if matches!(kinds[0], CheckKind::Width | CheckKind::Period) { None } else { Some(self.event()?) };
        let mut checks = Vec::new();
        for &kind in kinds {
            self.scanner.expect("(")?;
            let check = |limit| Check { kind, constrained: constrained.clone(), reference: reference.clone(), limit };
            let limit = self.value()?;
            if reference.is_none() && limit.is_some_and(|limit| limit < 0.0) {
                return Err(self.scanner.error(format!("a {keyword} cannot be negative")));
            }
            checks.extend(limit.map(check));
        }
        while let Some(keyword) = self.open()? {
            self.event_condition(&keyword, &mut checks)?;
        }
        Ok(checks.into_iter().map(Entry::Check).collect())
    }

    /// `SCOND` is a condition on the earlier event of each check, and `CCOND` on the later.
    fn event_condition(&mut self, keyword: &str, checks: &mut [Check<&'a str>]) -> Result<()> {
        if !matches!(keyword, "SCOND" | "CCOND") {
            return Err(self.unknown(keyword, "SCOND or CCOND"));
        }
        let condition = self.condition()?;
        for check in checks {
            let reference_is_earlier = matches!(check.kind, CheckKind::Hold | CheckKind::Removal);
            let event = match &mut check.reference {
                Some(reference) if reference_is_earlier == (keyword == "SCOND") => reference,
                _ => &mut check.constrained,
            };
            event.condition = Some(match event.condition.take() {
                Some(earlier) => Expr::And(vec![earlier, condition.clone()]),
                None => condition.clone(),
            });
        }
        self.scanner.expect(")")
    }

    fn event(&mut self) -> Result<Event<&'a str>> {
        let start = self.scanner;
        if !(self.eat("(")? && self.eat_keyword("COND")?) {
            self.scanner = start;
            return self.pin_with_edge().map(|(pin, edge)| Event { pin, edge, condition: None });
        }
        let condition = Some(self.condition()?);
        let (pin, edge) = self.pin_with_edge()?;
        self.scanner.expect(")")?;
        Ok(Event { pin, edge, condition })
    }

    pub(super) fn condition(&mut self) -> Result<Expr<&'a str>> {
        Ok(condition::parse(&mut self.scanner, self.header.divider)?.unwrap_or_else(|| {
            self.unsupported = Some("entries whose condition has arithmetic, vectors, x or z");
            Expr::Or(Vec::new())
        }))
    }

    /// A pin, and whether it rises if an edge is given.
    pub(super) fn pin_with_edge(&mut self) -> Result<(&'a str, Option<bool>)> {
        if !self.eat("(")? {
            return Ok((self.path()?, None));
        }
        let edge = match self.keyword()?.as_str() {
            "POSEDGE" | "01" => Some(true),
            "NEGEDGE" | "10" => Some(false),
            "0Z" | "Z1" | "1Z" | "Z0" => {
                self.unsupported = Some("entries for an input's edge to or from Z");
                None
            }
            other => return Err(self.unknown(other, "posedge or negedge")),
        };
        let pin = self.path()?;
        self.scanner.expect(")").map(|()| (pin, edge))
    }
}
