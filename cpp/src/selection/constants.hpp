// Every constant by which a model or a k is chosen, in the order in which they come into play.
// What a method fits, as against how its fits are judged, is in its Recipe.
#pragma once

#include "support/index.hpp"

namespace mcap::detail {

// --- What is offered (plan) ---

/// With fewer samples than this to a cluster, subsamples cannot test it.
constexpr Index kSmallCluster = 5;
/// Up to this many samples, one small cluster beside large ones is a condition, and no outlier.
constexpr Index kSmallStudy = 40;
/// An automatic k may reach this with two samples to a cluster. Past it, pairs are replicates.
constexpr Index kMostConditions = 20;
/// One preparation and one projection serve every k up to this many dimensions of cluster means,
/// which is a block of the eigensolver. So a level is the very fit that its k gives alone.
constexpr Index kCapacityStep = 16;
/// Scores beyond the grid, from which new rows' noise is judged.
constexpr Index kSpareDims = 4;
/// Small studies are split by distance, which wants all their dimensions, or this many.
constexpr Index kDistanceDims = 64;

// --- Which rows are searched (rows) ---

/// Rows that a small, distant region keeps in the search: enough for a covariance.
constexpr Index kRegionQuota = 24;
/// Regions are told apart in this many scores, beyond which there is mostly noise.
constexpr Index kRegionDims = 32;
/// Regions beyond the clusters' own, since outliers take the first ones.
constexpr Index kSpareRegions = 16, kMostRegions = 64;

// --- Plain partitions (plain) ---

/// A ratio of distances between groups to those within that scatter in many dimensions never gives.
constexpr double kMarkedRatio = 1.1;
/// A ratio nearer 1 is marked too if the gap is this many standard deviations of the distances, and
/// there are this many samples to tell those from.
constexpr double kMarkedDeviations = 2;
constexpr Index kFewestToMark = 6;
/// The odds against chance, even in one dimension, at which such a ratio needs no warning.
constexpr double kDecisiveOdds = 100;

// --- Models at one k (standing, race) ---

/// Where nothing gains, stability still decides.
constexpr double kGainFloor = 0.01;
/// Under this stability a partition is a guess, and so are its gain and its gaps.
constexpr double kLeastStability = 0.15;
/// A gain of this many standard errors shows structure.
constexpr double kStandardErrors = 2.5;
/// Over the rows, this many more in a race: from few rows the error is itself uncertain, and luck
/// has many tries.
constexpr double kLuck = 60;
/// Of the most entropy that k clusters can have. A few outliers are a cluster of almost none, whose
/// gain would otherwise reach the cap.
constexpr double kLeastEntropy = 0.6;
/// A model's say is this power of its capped gain, so that half the gain is hardly heard.
constexpr double kSayPower = 4;
/// Of the greatest say; a model with less is not heard.
constexpr double kLeastSay = 0.02;
/// Merit only settles near ties in agreement.
constexpr double kMeritPower = 0.03;
/// Held-out rows that test every model, and that test a finalist.
constexpr Index kHeatRows = 150, kFinalRows = 1500;
/// Stability needs pairs of fits; and a dispute gets at most this multiple of n_subsamples.
constexpr int kFewestSubsamples = 3, kDisputeMultiple = 6;
/// Finalists are as many as make this many rows between them, within these bounds, since a vote is
/// noisiest where rows are few and fits are cheap.
constexpr Index kFinalistRows = 16000, kFewestFinalists = 8, kMostFinalists = 24;
/// A model this stable, and this like a better one, adds nothing to the final.
constexpr double kRepeats = 0.95;
/// A finalist with this share of the leader's say, and less than this likeness to it, disputes it.
constexpr double kRivalSay = 0.2, kRivalLikeness = 0.8;

// --- Many rows (ground, race, survey, levels) ---

/// Past this many searched rows a search is frugal: fits cost the most there, and vary the least.
constexpr Index kManyRows = 500;
/// Of k-means, for starts that several models share.
constexpr int kCommonRounds = 5;
/// On a step's gain in mean log density, for a shared covariance and for the baselines.
constexpr double kFrugalTolerance = 0.02;
/// Starts with this adjusted Rand index end alike, so only one is run.
constexpr double kSameStart = 0.95;
/// Own covariances are spared where a shared one has this merit. Under it, one of the clusters may
/// be a cut through two that differ in covariance.
constexpr double kSparingMerit = 0.8;
/// Past kEveryKUpTo clusters their starts no longer find such a pair, so this much is enough.
constexpr double kSparingMeritOfMany = 0.5;
/// Where the heat has all but settled a race, only this many finalists are fitted to all rows.
constexpr Index kSettledFinalists = 4;

// --- The gap between two clusters (gap, separation) ---

/// Gaps are sought in at least this many scores, since a model's q may hide one.
constexpr Index kGapDims = 24;
/// Rows of a cluster that are looked at. They give a gap's depth to about a tenth.
constexpr Index kGapRows = 500;
/// A member this many times as far out as the median one would turn the line between the centres.
constexpr double kWildMember = 5;
/// Half of a cluster faces another alone if it is this much nearer to it than the other half is.
constexpr double kFacing = 0.6;
/// The bandwidth of the density between two centres, as a share of their distance: the widest that
/// still reads a clean gap as nearly empty.
constexpr double kBandwidth = 0.14;
/// The valley is sought this far either side of midway, for clusters of unequal spread.
constexpr double kValleyReach = 0.15;
/// A gap's depth counts in full from this many standard errors, and in proportion below.
constexpr double kSureErrors = 3;
/// In noise, left-out rows span almost none of the distance between the two means, and any gap
/// among them is chance. It counts in full once they span this share.
constexpr double kSureSpan = 0.25;
/// Size and position aside, one cloud's shape sorts its rows by up to this many standard
/// deviations; and shapes are wholly apart at this many more.
constexpr double kShapeChance = 1, kShapeSpan = 1.25;
/// A pair is wholly apart from this separation, which two Gaussians have at 4.5 deviations.
constexpr double kCleanGap = 0.75;
/// And not apart below this one, which a cut through an even gradient seldom reaches.
constexpr double kApart = 0.3;

// --- Values of k (survey, levels) ---

/// Every k up to this is surveyed, and from there on steps of root two.
constexpr int kEveryKUpTo = 8;
/// The climb goes on while its last step has this purity, which a cloud cut in two falls short of;
/// or while the best k is this share of that step, and so has had no rival a step above it.
constexpr double kComesApart = 0.6, kNearTheTop = 0.75;
/// A model's votes are stability and gain to these powers. Among many models one is stable by luck
/// at some k, so stability must be near 1 to count, and none decides alone.
constexpr double kStabilityPower = 12, kGainPower = 3;
/// Times the entropy. Finer cuts always gain a little more, so gain past this earns no votes.
constexpr double kVoteGainCap = 2.5;
/// If any model's gain is this many standard errors, the data is more than one elliptical cloud.
constexpr double kHintErrors = 2;
/// Then the worthiest fit needs only this clarity. Any other needs kApart, having had more tries.
constexpr double kHintedClarity = 0.1;
/// Under ten samples, noise can show any gap; but it is not this stable as well.
constexpr double kTinyStability = 0.3;
/// A finer level that predicts no better must part this share of the pairs that a coarser one
/// joins.
constexpr double kNewlyParted = 0.1;
/// A coarser level with less worth is some arbitrary merger of the best one's clusters. A finer one
/// has its new gaps to show, so the second only saves fitting what no voter asks for.
constexpr double kLeastWorth = 0.05, kLeastFinerWorth = 0.01;
/// Partitions with this adjusted Rand index are one level.
constexpr double kSameLevel = 0.85;
/// More levels than this are not read; and each further fit is another try for chance.
constexpr Index kMostLevels = 3, kMostFits = 8;

// --- Warnings (warnings, depth) ---

/// Under this stability, about one row in ten changes cluster from one subsample to the next.
constexpr double kUnstableBelow = 0.7;
/// A gap under this may be a bend in a gradient. Over the second, it needs no other evidence.
constexpr double kDoubtfulGap = 0.4, kConvincingGap = 0.6;
/// Cuts are worth a warning if they part this share of the pairs of rows that lie in one cloud.
constexpr double kCutShare = 0.15;
/// Clusters follow a quantity if they explain this share of what they could of its ranks.
constexpr double kFollows = 0.55;
/// And little else, if what is left between them is under this many times a component of noise.
constexpr double kLittleElse = 2;
/// Features fall into this many bands by their level, within which depth moves them alike.
constexpr Index kLevelBands = 16;
/// Both shares are judged on this many rows and features, which gives them to about 0.05.
constexpr Index kDepthRows = 256, kDepthFeatures = 2048;

}  // namespace mcap::detail
