# What a navigator tells the dispatcher, once a second and on each change. Any one may be lost.
# Reasons are the codes that ctmc_ros/mission/reasons.py lists.
uint64 number     # counts the statuses, from a random start in each run of the navigator
uint64 changed    # the number at which a goal last began or ended, or a cancel came
bool busy         # it has taken a goal
bool dispatched   # that goal answers a status, so it is a dispatcher's
string phase      # as in RunMission's feedback; empty until the mission has started
string sensor_id
bool recalled     # the mission has been told to come home
uint64 events     # that missions have had in this run; a hung mission has no more
bool drive_settles  # each leg takes the car's stop_time, as under Nav2
# The last cancel or emergency stop, which outlasts a restart. Both are empty if there was none.
string cancel_id
string cancel_reason
# The newest journal, while no goal is taken.
string journal       # its file name
uint64 journal_size  # bytes of whole lines
bool resumable
# The last goal that has ended in this run.
uint64 ending_id  # 0 if none has
string outcome    # completed, recalled, cancelled or failed
string reason
string message
bool returned
uint32 charged    # sensors
