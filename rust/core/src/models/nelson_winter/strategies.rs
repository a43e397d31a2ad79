//! Who proposes each firm's R&D share.

use serde::{Deserialize, Serialize};

use super::firms::{Block, place};
use super::ga_firms::GaFirms;
use super::xcs_firms::XcsFirms;
use super::{Market, Parameters, Strategy};
use crate::random::{RunKey, Stream};
use crate::run::{Halt, Watch};
use crate::vector::Simd;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Strategies {
    /// Each firm's strategy.
    pub of_firm: Vec<Strategy>,
    /// The firms whose proposals come from the caller.
    pub custom: Vec<usize>,
    ga: Option<GaFirms>,
    xcs: Option<XcsFirms>,
    random: Vec<(usize, Stream)>,
}

impl Strategies {
    pub fn new(parameters: &Parameters, key: RunKey) -> Self {
        let of_firm = parameters.deal_strategies();
        let following = |strategy| -> Vec<usize> {
            (0..of_firm.len()).filter(|&firm| of_firm[firm] == strategy).collect()
        };
        let ga = following(Strategy::Ga);
        Self {
            custom: following(Strategy::Custom),
            ga: (!ga.is_empty()).then(|| GaFirms::new(parameters.ga, &ga, key)),
            xcs: XcsFirms::new(parameters.xcs, &of_firm, key),
            random: (following(Strategy::Random).into_iter())
                .map(|firm| (firm, key.stream("random share", firm as u64)))
                .collect(),
            of_firm,
        }
    }

    /// Puts `parameters` in force. A fixed rule's proposal stands until they change again.
    pub fn adopt(&mut self, parameters: &Parameters, blocks: &mut [Block]) {
        for (firm, &strategy) in self.of_firm.iter().enumerate() {
            if strategy == Strategy::Fixed {
                let (block, lane) = place(firm);
                blocks[block].proposal.0[lane] = parameters.rd_fixed;
            }
        }
        if let Some(ga) = &mut self.ga {
            ga.change(parameters.ga);
        }
        if let Some(xcs) = &mut self.xcs {
            xcs.change(parameters.xcs);
        }
    }

    #[inline(always)]
    pub fn are_all_fixed(&self) -> bool {
        self.ga.is_none() && self.xcs.is_none() && self.random.is_empty() && self.custom.is_empty()
    }

    /// The learners, if they may fall behind. A caller's rule sees every firm's share.
    pub fn delayed(&mut self) -> Option<&mut XcsFirms> {
        self.xcs.as_mut().filter(|_| self.custom.is_empty())
    }

    pub fn catch_up(&mut self, blocks: &mut [Block], watch: &Watch) -> Result<(), Halt> {
        self.delayed().map_or(Ok(()), |learners| learners.catch_up(blocks, watch))
    }

    #[inline(always)]
    pub fn propose(
        &mut self,
        period: u64,
        conditions: (&Parameters, &Market),
        blocks: &mut [Block],
        simd: impl Simd,
        watch: &Watch,
    ) -> Result<(), Halt> {
        if let Some(ga) = &mut self.ga {
            ga.propose(period, blocks, simd);
        }
        if let Some(xcs) = &mut self.xcs {
            xcs.propose(conditions, blocks, simd, watch)?;
        }
        for (firm, stream) in &mut self.random {
            let (block, lane) = place(*firm);
            blocks[block].proposal.0[lane] = stream.uniform();
        }
        Ok(())
    }
}
