"""The projection of a policy: how many are in force, die and lapse in each period, and what is then paid.

    payment = amount × shape × count,    value = Σ payment × discount.

That sum solves Thiele's equations at time 0 (Jensen (2022), section 6.1). A policy's dates fall at the same points
of every year, so `calendar` cuts one year into periods, and the same period of eight years is worked out at once, as
`Lanes`. `rates` reads the hazards of each period, `decrements` finds the counts, and `payments` the cash on the `dues`.
`keeping` adds them to the `outputs`, `project` is the loop over policies, and `pricing` calls it.
"""
