/* The firmware's supervisor: 25 Hz, at most one transition a run. */
#include "sim.h"

bool simCanFly(const SimSupervisor *s) { return s->state >= SIM_READY && s->state <= SIM_LANDED; }

static bool tumbled(SimSupervisor *s, GcsVec g, uint32_t now) {
  if (g.z >= 0.5f || !s->tumbleCheck) {
    s->tiltedSince = 0;
    return false;
  }
  bool freeFall = fabsf(g.x) < 0.1f && fabsf(g.y) < 0.1f && fabsf(g.z) < 0.1f;
  if (freeFall || !s->tiltedSince) s->tiltedSince = now;
  return now - s->tiltedSince > (g.z < -0.2f ? 100u : 1000u);
}

static SimSupervisorState next(const SimFirmware *firmware, bool isTumbled) {
  const SimSupervisor *s = &firmware->supervisor;
  uint32_t now = firmware->tick, age = now - firmware->commander.setpointTick, held = now - s->entered;
  bool stop = s->stopPacket || s->stopParam || (s->watchdog && now - s->watchdog > 1000);
  bool unfit = isTumbled || s->deckFault;
  bool flying = s->lastThrust && now - s->lastThrust < 2000;
  switch ((SimSupervisorState)s->state) {
  case SIM_CHECKS_NOT_PASSED:
    return stop ? SIM_FREE_FALL : !unfit && firmware->selftestPassed ? SIM_CHECKS_PASSED : s->state;
  case SIM_CHECKS_PASSED:
    return stop ? SIM_FREE_FALL : unfit ? SIM_CHECKS_NOT_PASSED : s->armed ? SIM_ARMING : s->state;
  case SIM_ARMING:
    return stop ? SIM_FREE_FALL : isTumbled || !s->armed ? SIM_CHECKS_NOT_PASSED : SIM_READY;
  case SIM_READY:
    if (stop) return SIM_FREE_FALL;
    /* The timeout is tested first, so a take-off in the last 40 ms before it is lost. */
    return unfit || !s->armed || held > s->preflightTimeout ? SIM_CHECKS_NOT_PASSED : flying ? SIM_FLYING : s->state;
  case SIM_FLYING:
    if (age > 2000 || stop || s->deckFault) return SIM_FREE_FALL;
    return isTumbled ? SIM_CRASHED : !s->armed ? SIM_RESET : age > 500 ? SIM_LEVEL_OUT : !flying ? SIM_LANDED : s->state;
  case SIM_LEVEL_OUT:
    return age > 2000 || unfit || stop ? SIM_FREE_FALL : age <= 500 ? SIM_FLYING : s->state;
  case SIM_LANDED:
    return held > s->landedTimeout || !s->armed ? SIM_RESET : flying ? SIM_FLYING : s->state;
  case SIM_RESET:
    return SIM_CHECKS_NOT_PASSED;
  case SIM_CRASHED:
    return s->recover && !isTumbled ? SIM_CHECKS_NOT_PASSED : stop ? SIM_LOCKED : s->state;
  default:
    return SIM_LOCKED;
  }
}

void simSupervise(SimFirmware *firmware) {
  SimSupervisor *s = &firmware->supervisor;
  bool isTumbled = tumbled(s, firmware->forceG, firmware->tick);
  SimSupervisorState state = next(firmware, isTumbled);
  if (state != s->state) {
    s->state = (uint8_t)state;
    s->entered = firmware->tick;
    s->recover = 0;
    if (state != SIM_ARMING && !simCanFly(s)) s->armed = state == SIM_CHECKS_PASSED && s->armsItself;
  }
  const SimCommander *commander = &firmware->commander;
  const bool bits[] = {state == SIM_CHECKS_PASSED, s->armed, s->armsItself, simCanFly(s),
                       state == SIM_FLYING || state == SIM_LEVEL_OUT, isTumbled, state == SIM_LOCKED,
                       state == SIM_CRASHED, simPlanActive(commander), simPlanFinished(commander),
                       commander->state == SIM_PLANNER_DISABLED, s->deckFault};
  s->info = 0;
  for (size_t bit = 0; bit < sizeof bits; bit++) s->info |= (uint16_t)(bits[bit] << bit);
}
